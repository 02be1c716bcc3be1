"""The flags that choose a panel, and loading it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayescovid.cli.fitting import load_input
from bayescovid.cli.options import Dataset, PanelFile, Regions, Until
from bayescovid.cli.reading import ReadingFlags
from bayescovid.errors import InputError


@dataclass(frozen=True)
class PanelFlags:
    dataset: Dataset = None
    panel: PanelFile = None
    region: Regions = None
    until: Until = None


def load_panel(flags: PanelFlags, reading: ReadingFlags, **companions: Any) -> Any:
    """The panel that the flags ask for. `companions` are `read_panel`'s other files."""
    from bayescovid.data import Panel, read_panel

    if flags.dataset is not None and (given := [name for name, file in companions.items() if file]):
        raise InputError(
            f"--{given[0]} goes with --panel. To change a dataset, write it out first with "
            "`bayescovid data export`."
        )

    def read(file: Path) -> Panel:
        return read_panel(file, until=flags.until, **companions, **reading.keywords())

    panel = load_input(flags.dataset, flags.panel, "--panel", read)
    if not isinstance(panel, Panel):
        raise InputError(
            f"{flags.dataset} is not a panel. `bayescovid data list` shows the others."
        )
    return panel.select(flags.region or (), flags.until) if flags.region or flags.until else panel
