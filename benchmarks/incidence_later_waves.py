"""The weekly model on a panel twice as long: cases and deaths only, to 30 January 2021."""

import resource

import pandas as pd

import bayescovid as bc
from bayescovid.data.sources.datasets import describe_dataset, us_states_weekly_2020
from bayescovid.data.sources.downloads import obtain


def main() -> None:
    sources = describe_dataset("us-states-weekly-2020").files
    saturdays = pd.date_range("2020-01-25", "2021-01-30", freq="7D")
    long = us_states_weekly_2020.build(
        {key: obtain(one) for key, one in sources.items()}, saturdays
    )
    panel = bc.read_panel(long.table.drop(columns="tests"), serology=long.serology)
    fit = bc.WeeklyIncidence().fit(panel, seed=1, progress=True)
    print(f"{len(fit.total())} weeks", fit.diagnostics, *fit._lines(), repr(fit.check()), sep="\n")
    used = resource.getrusage(resource.RUSAGE_SELF)
    print(f"{used.ru_utime:.0f} CPU seconds, {used.ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
