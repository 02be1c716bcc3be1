"""Public trackers' own formats, as DataFrames with our column names, ready for `join_panel`.

Counts are as published. Each result's `attrs["notes"]` says what was left out or reinterpreted.
"""

from bayescovid.data.sources.native.cdc import read_cdc_serology
from bayescovid.data.sources.native.google import read_google_mobility
from bayescovid.data.sources.native.trackers import read_covid_tracking, read_jhu, read_nyt

__all__ = [
    "read_cdc_serology",
    "read_covid_tracking",
    "read_google_mobility",
    "read_jhu",
    "read_nyt",
]
