"""Commands that say in flags what a dataset's specification, or a guess, says in keywords."""

import shlex
from collections.abc import Iterator, Mapping
from typing import Any

import typer

from bayescovid.cli.app import fit_app
from bayescovid.wording import flag_for


def fit_commands(specification: Mapping[str, Any], tables: Mapping[str, Any]) -> list[str]:
    """A command for each model that the dataset was made for, reading `tables` as NAME.csv."""
    commands = getattr(typer.main.get_command(fit_app), "commands", {})
    models = [model for model in specification if model in commands]
    lines = []
    for model in models or ["incidence" if "serology" in tables else "seir"]:
        flags = {name: option for option in commands[model].params for name in option.opts}
        words = ["bayescovid", "fit", model]
        for table in tables:
            words += [f"--{table}", f"{table}.csv"] if f"--{table}" in flags else []
        for name, value in specification.get(model, {}).items():
            if (flag := flag_for(name, flags)) in flags:  # the rest only shape a report
                words += _words(flag, value, flags)
        lines.append(shlex.join([*words, "--out", f"run-{model}"]))
    return lines


def amended_command(context: typer.Context, added: Mapping[str, Any]) -> str:
    """The command that is running, with these options too."""
    flags = {name: option for option in context.command.params for name in option.opts}
    new = {flag_for(name, flags): value for name, value in added.items()}
    words = context.command_path.split()
    for parameter in context.command.params:
        flag, value = parameter.opts[0], context.params.get(parameter.name or "")
        if not flag.startswith("-"):
            words.append(f"./{value}" if str(value).startswith("-") else str(value))
        elif value and not isinstance(new.get(flag), str):
            words += _words(flag, list(value) if isinstance(value, tuple) else value, flags)
    for flag, value in new.items():
        words += _words(flag, value, flags)
    return shlex.join(words)


def _words(flag: str, value: Any, flags: Mapping[str, Any]) -> Iterator[str]:
    if value is True:
        yield flag
    elif value is False:
        yield from flags[flag].secondary_opts[:1]
    elif isinstance(value, Mapping):
        for key, values in value.items():
            for each in _several(values):
                yield from (flag, f"{key}={each}")
    else:
        for each in _several(value):
            yield from (flag, str(each))


def _several(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
