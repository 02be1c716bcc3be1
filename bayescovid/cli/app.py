"""The root command, and the `fit` group."""

import re
import sys
from contextlib import suppress
from typing import Annotated

import typer

import bayescovid

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
fit_app = typer.Typer(no_args_is_help=True, help="Fit a model and write a run folder.")
app.add_typer(fit_app, name="fit")


def say(text: str) -> None:
    """Write a line to standard error, without letting users' text steer the terminal."""
    with suppress(OSError):  # a fit must not be lost because nobody is listening any more
        print(_CONTROL.sub(lambda match: repr(match[0])[1:-1], text), file=sys.stderr, flush=True)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"bayescovid {bayescovid.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Bayesian epidemic models: infections, behaviour, counterfactuals and reporting delays."""
