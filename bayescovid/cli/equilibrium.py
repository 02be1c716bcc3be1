"""`bayescovid equilibrium`."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

from bayescovid.cli.app import app, say
from bayescovid.cli.fitting import check_out, finish
from bayescovid.cli.options import Out, Overwrite, flag, grouped
from bayescovid.errors import InputError

Number = float | None


def _parameter(name: str, text: str, panel: str = "Parameters (the paper's, by default)") -> object:
    return flag(name, text, "X", panel)


@dataclass(frozen=True)
class EconomyFlags:
    discount: Annotated[Number, _parameter("--discount", "The daily discount factor.")] = None
    infectious_days: Annotated[Number, _parameter("--infectious-days", "Their mean: 6.")] = None
    resolving_days: Annotated[Number, _parameter("--resolving-days", "Their mean: 10.")] = None
    death_rate: Annotated[Number, _parameter("--death-rate", "Of infections: 0.008.")] = None
    initial_infected: Annotated[Number, _parameter("--initial-infected", "A share: 1e-5.")] = None
    home_preference: Annotated[Number, _parameter("--home-preference", "Its weight: 1.77.")] = None
    life_value: Annotated[Number, _parameter("--life-value", "Utility a day: 7.4.")] = None
    contact_rate: Annotated[Number, _parameter("--contact-rate", "A day: 2.353.")] = None
    hours_outside: Annotated[
        Number, _parameter("--hours-outside", "A usual day's share, as 0.36.", "Targets")
    ] = None
    activity_fall: Annotated[
        Number, _parameter("--activity-fall", "Its deepest fall, as 0.45.", "Targets")
    ] = None
    r0: Annotated[Number, _parameter("--r0", "The basic reproduction number.", "Targets")] = None
    calibration_delay: Annotated[
        Number, _parameter("--calibration-delay", "The delay behind that fall: 6.", "Targets")
    ] = None
    horizon: Annotated[
        int | None, flag("--horizon", "The day the risk ends; by default, when it dies out.", "DAY")
    ] = None
    max_rounds: Annotated[int | None, flag("--max-rounds", "Give up after these: 300.", "N")] = None


@app.command("equilibrium")
@grouped
def equilibrium(
    out: Out,
    economy: EconomyFlags,
    delay: Annotated[
        list[float] | None, flag("--delay", "How late people see the risk. Repeatable.", "DAYS")
    ] = None,
    delay_from: Annotated[
        Path | None, flag("--delay-from", "Add the delay distribution of a nowcast run.", "RUN")
    ] = None,
    robustness: Annotated[
        bool, flag("--robustness", "Also vary the death rate and both durations, as in table A3.")
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Solve for an epidemic among people who see its risk late."""
    from bayescovid.models.equilibrium import BeliefEquilibrium

    check_out(out, overwrite)
    model = BeliefEquilibrium(
        delays=delay or (),
        delay_distribution=None if delay_from is None else _delay_distribution(delay_from),
        robustness=robustness,
        **{name: value for name, value in asdict(economy).items() if value is not None},
    )
    finish(model.solve(), out, overwrite)


def _delay_distribution(folder: Path) -> tuple[float, ...]:
    from bayescovid.models.nowcast import Nowcast
    from bayescovid.runs import load

    fit = load(folder)
    if not isinstance(fit.model, Nowcast):
        raise InputError(f"{folder} is not a nowcast. Give the --out folder of `fit nowcast`.")
    if not fit.diagnostics.converged:
        say(f"Note: The nowcast in {folder} did not converge, so its delays may be wrong.")
    return fit.delay_distribution()
