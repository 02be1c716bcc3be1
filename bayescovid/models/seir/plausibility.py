"""Findings that make lives saved doubtful, however well the sampler did."""

from collections.abc import Iterable

import numpy as np

from bayescovid.fits.model import Draws
from bayescovid.models.seir.behaviour import voluntary_mobility
from bayescovid.models.seir.history import History
from bayescovid.models.seir.paths import fitted_paths
from bayescovid.wording import listing

_WARNINGS = {
    "still": "Weekly mobility hardly varies in {}, so its effect on transmission, and with that "
    "the lives saved, only repeat the prior on mobility_power. Check the column's scale.",
    "bolder": "In {}, mobility rose with the published counts. There, 'voluntary distancing' is "
    "some other trend, and the lives that it saved mean nothing. Start before mobility fell.",
    "infected": "In {}, more than half of the people are put as infected. The model has no waning "
    "or reinfection, and deaths set that level through the prior on fatality. Check that prior, "
    "and the population.",
    "uncounted": "In {}, fewer are put as infected than were reported as cases, because the model "
    "starts with nobody immune. Give counts from the start of the outbreak.",
}
_STILL = 0.02  # the range of weekly means


def implausible(regions: Iterable[tuple[History, Draws]]) -> list[str]:
    found: dict[str, list[str]] = {name: [] for name in _WARNINGS}
    for history, draws in regions:
        infected = np.median(fitted_paths(history, draws).infected[-1])
        known = history.cases.known[:, None], history.deaths.known[:, None]
        answer = (voluntary_mobility(draws, *known) - draws["base_mobility"]).mean(axis=0)
        faults = {
            "still": np.nanmax(history.week_mobility) - np.nanmin(history.week_mobility) < _STILL,
            "bolder": np.mean(answer > 0) > 0.9,
            "infected": infected > history.population / 2,
            "uncounted": infected < history.cases.total,
        }
        for name in (name for name in faults if faults[name]):
            found[name].append(history.region)
    return [_WARNINGS[name].format(listing(where)) for name, where in found.items() if where]
