"""The panel of the latent infection paper: 50 states, 10 March to 14 July 2020."""

from collections.abc import Mapping
from pathlib import Path

from bayescovid.data.sources.datasets import _kubinec
from bayescovid.data.tables.inputs import Panel
from bayescovid.data.tables.panel import read_panel


def build(files: Mapping[str, Path]) -> Panel:
    return read_panel(
        _kubinec.read_states(files["panel"]),
        serology=_kubinec.read_surveys(files["serology"]),
        experts=_kubinec.read_experts(files["experts"]),
        keep_zeros=True,  # the authors fit every row
    )
