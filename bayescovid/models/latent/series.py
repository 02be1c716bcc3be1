"""Each kind of observation, with its distribution under given draws."""

from scipy import special

from bayescovid.fits import observations
from bayescovid.fits.model import Draws
from bayescovid.fits.observations import Series
from bayescovid.models.latent.design import Design
from bayescovid.models.latent.process import linear_predictor, linked, log_odds, share_on


def series_of(design: Design, draws: Draws) -> list[Series]:
    odds = log_odds(design, linear_predictor(design, draws))
    infected = linked(design, odds)
    found = []
    for name, rows in (("case", design.cases), ("test", design.tests)):
        if len(rows):
            at = rows.index.to_numpy()
            intercept, slope, precision = (
                draws[f"{name}_{part}"][:, None] for part in ("intercept", "slope", "precision")
            )
            link = intercept + slope * infected[:, at]
            for degree in range(2 if name == "test" else 0):
                capacity = draws["region_capacity"][:, degree, design.region[at]]
                link += capacity * design.calendar_time[at, degree]
            mean = special.expit(link)
            found.append(
                observations.beta_binomial(f"{name}s", rows, rows["trials"], mean, precision)
            )
    if len(surveys := design.surveys):
        rows = surveys.rename(columns={"end": "date", "positive": "observed"})
        chance = share_on(design, odds, rows["region"], rows["date"])
        found.append(observations.binomial("serosurveys", rows, rows["sampled"], chance))
    return found
