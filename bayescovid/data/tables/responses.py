"""Reading survey responses."""

from typing import Unpack

import pandas as pd

from bayescovid.data.parsing.options import Reading, ReadingOptions
from bayescovid.data.parsing.sources import Source, open_table
from bayescovid.data.tables.inputs import Responses


def read_responses(source: Source, **options: Unpack[ReadingOptions]) -> Responses:
    """One row per respondent. Each column is numbers if all of it is, and otherwise text.

    The options are those of `read_panel`.
    """
    raw = open_table(source, (), Reading(**options), "The responses table")
    raw.expect(())
    table = pd.DataFrame({name: raw.numbers_or_text(name, suppressed=False) for name in raw.names})
    return Responses(table, raw.source, tuple(raw.notes))
