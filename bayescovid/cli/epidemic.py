"""`bayescovid fit epidemic`."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from bayescovid.cli import fitting
from bayescovid.cli.app import fit_app
from bayescovid.cli.infections import ColumnFlags, Prevalence, Serology
from bayescovid.cli.options import RunFlags, flag, grouped
from bayescovid.cli.panels import PanelFlags, load_panel
from bayescovid.cli.reading import ReadingFlags, pairs
from bayescovid.errors import InputError
from bayescovid.wording import quote, suggest

Disease = Annotated[
    str | None,
    flag("--disease", "Sets delays and priors. By default, covid.", "covid|influenza|rsv"),
]
Signals = Annotated[
    list[str] | None,
    flag(
        "--signal",
        "cases, admissions, deaths, occupancy, ed_share or wastewater. Repeatable. By default, "
        "each column so named.",
        "KIND[=COLUMN]",
    ),
]
Delays = Annotated[
    list[str] | None, flag("--delay", "Days from infection. Repeatable.", "SIGNAL=MEAN,SD")
]
Generation = Annotated[str | None, flag("--generation", "Its interval, in days.", "MEAN,SD")]
Step = Annotated[str | None, flag("--step", "Of the path. By default, a week.", "week|day")]
InfectionsPer = Annotated[
    list[str] | None,
    flag("--infections-per", "A 90% range, which sets the level of infections.", "SIGNAL=LOW,HIGH"),
]
ModelFile = Annotated[
    Path | None, flag("--model", "Options as in Python; other flags replace them.", "FILE.toml")
]


@dataclass(frozen=True)
class EpidemicFlags(ColumnFlags):
    disease: Disease = None
    signal: Signals = None
    delay: Delays = None
    generation: Generation = None
    step: Step = None
    infections_per: InfectionsPer = None
    model: ModelFile = None


@fit_app.command()
@grouped
def epidemic(
    source: PanelFlags,
    run: RunFlags,
    options: EpidemicFlags,
    reading: ReadingFlags,
    serology: Serology = None,
    prevalence: Prevalence = None,
) -> None:
    """Whether infections are growing, and how many there are, from any signals."""
    if (own := run.out.expanduser() / "model.toml").exists() and not own.with_name(
        "run.json"
    ).exists():
        raise InputError(f"{own} is no run's, so it is not ours to replace. Choose another --out.")
    model, panel = model_and_panel(
        options, fitting.priors_of(run), source, reading, serology=serology, prevalence=prevalence
    )
    fitting.fit_and_save(model, panel, run)


def model_and_panel(
    flags: EpidemicFlags,
    priors: dict[str, Any],
    source: PanelFlags,
    reading: ReadingFlags,
    **companions: Any,
) -> tuple[Any, Any]:
    from bayescovid.models.epidemic import Delay, Epidemic, Signal
    from bayescovid.models.epidemic.model_file import read_options

    options = read_options(flags.model, Epidemic) if flags.model else {}
    given: dict[str, Any] = flags.keywords() | {
        "disease": flags.disease and flags.disease.lower(),
        "step": flags.step and flags.step.lower(),
        "generation": flags.generation and Delay(*_two(flags.generation, "--generation", "4,2.5")),
        "priors": options.get("priors", {}) | priors,
    }
    if flags.signal:
        named = [[part.strip() for part in one.split("=", 1)] for one in flags.signal]
        given["signals"] = [Signal(kind.lower(), *column) for kind, *column in named]
    model = Epidemic(
        **options | {name: value for name, value in given.items() if value is not None}
    )
    columns = [one.column for one in model.signals or () if one.column]
    panel = load_panel(source, reading, signals=columns, **companions)
    if not (flags.delay or flags.infections_per):
        return model, panel

    signals = {one._name: one for one in model._signals_in(panel)}
    for option, values, example in (
        ("delay", flags.delay, "admissions=10,5"),
        ("infections_per", flags.infections_per, "admissions=50,200"),
    ):
        word = f"--{option.replace('_', '-')}"
        for name, text in pairs(values, word, example).items():
            if (name := Signal("cases", name)._name) not in signals:
                raise InputError(
                    f"{word} names {quote(name)}, which is no signal. {suggest(name, signals)}"
                )
            numbers = _two(text, word, example)
            value: Any = Delay(*numbers) if option == "delay" else numbers
            signals[name] = replace(signals[name], **{option: value})
    return replace(model, signals=list(signals.values())), panel


def _two(text: str, word: str, example: str) -> tuple[float, float]:
    try:
        first, second = map(float, text.split(","))
    except ValueError:
        raise InputError(f"{word} takes two numbers, as in {example}, not {text!r}.") from None
    return first, second
