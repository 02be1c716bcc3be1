"""County-days laid out as the count model sees them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescovid.errors import InputError
from bayescovid.models.concave.rows import Rows

INTERCEPT = "(intercept)"
LOG_ACTIVE = "(log active cases)"


@dataclass(frozen=True, eq=False)
class Design:
    """`swept` is each column in standard deviations (`scale`), less county and date effects."""

    rows: Rows
    scale: pd.Series
    swept: pd.DataFrame
    county_average: pd.DataFrame
    freedom: int

    @property
    def predictors(self) -> pd.DataFrame:
        """The columns of the count model.

        Log active cases stay whole even in the control function. Swept there, they would act as
        a second instrument, and any gap between omega within and between counties would be
        taken for an effect of distancing.
        """
        return self.swept.assign(**{LOG_ACTIVE: np.log(self.rows.active)})

    @property
    def demographics(self) -> pd.DataFrame:
        table = self.rows.demographics
        standard = (table - table.mean()) / table.std(ddof=0)
        standard.insert(0, INTERCEPT, 1.0)
        return standard


def lay_out(rows: Rows, scale: pd.Series | None = None) -> Design:
    scale = rows.columns.std(ddof=0) if scale is None else scale
    table = rows.columns / scale.where(scale > 0, 1)
    table.insert(1, LOG_ACTIVE, np.log(rows.active))
    parts = rows.two_way(table.to_numpy())
    values, freedom = parts.left, parts.freedom
    if freedom <= table.shape[1] + 1:
        raise InputError(
            f"{len(table):,} county-days with active cases are too few for {len(rows.regions):,} "
            f"county effects and {len(rows.dates):,} date effects. Give more counties or days."
        )
    for index, name in enumerate(table):
        before = values[:, :index]
        left = values[:, index] - before @ np.linalg.lstsq(before, values[:, index])[0]
        if left.std() < 1e-7:
            raise InputError(
                f"The effect of {name!r} cannot be estimated: county effects, date effects and "
                "the other columns explain it fully. It must change over time, and differently "
                "in different counties. Leave it out, or add counties in which it differs."
            )
    swept, average = (pd.DataFrame(a, columns=table.columns) for a in (values, parts.by_county))
    for name, spread in rows.demographics.agg(np.ptp).items() if rows.demographics.size else ():
        if spread == 0:
            raise InputError(f"The demographic {name!r} is the same in every county. Leave it out.")
    return Design(rows, scale, swept, average, freedom)
