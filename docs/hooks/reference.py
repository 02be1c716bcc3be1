"""Writes the reference pages from the commands and from the public names."""

import html
import inspect
import json
import logging
import re
from collections.abc import Collection, Iterator
from typing import Any, get_type_hints

import typer

import bayescovid as bc
from bayescovid import cli, data
from bayescovid.analysis.forecasting.backtest import Backtest
from bayescovid.cli.app import app
from bayescovid.fits.checks import Checks
from bayescovid.fits.fit import Fit
from bayescovid.fits.model import Description, Simulation
from bayescovid.fits.priors import Prior
from bayescovid.models.seir.counterfactual import Counterfactual
from bayescovid.runs.manifest import MODELS
from bayescovid.sampling.diagnostics import Diagnostics

# Classes that users are handed but never make, and the methods that docs/api.md promises of each.
_HANDED = {
    Diagnostics: ["advice"],
    Checks: ["passed"],
    Simulation: [],
    Backtest: ["summary"],
    Counterfactual: ["summary", "total", "paths", "plot"],
}


def on_page_markdown(markdown: str, **_: Any) -> str:
    for marker, parts in (("<!-- commands -->", commands), ("<!-- public names -->", names)):
        if marker in markdown:
            return markdown.replace(marker, "\n\n".join(parts()))
    return markdown


def on_page_content(content: str, page: Any, **_: Any) -> None:
    if page.file.src_uri == "reference/python.md" and (
        private := re.findall(r'">(_\w+)</span>', content)
    ):
        logging.getLogger("mkdocs").warning("The reference shows private names: %s", private)


def commands() -> Iterator[str]:
    """A section for each command. A group of flags that several share is spelt out once."""
    cli._add_commands()
    first_with: dict[str, str] = {}
    leaves = dict(_leaves(typer.main.get_command(app)))
    for name in sorted(leaves, key=lambda name: (name != "fit epidemic", name[:3] != "fit", name)):
        command = leaves[name]
        needed = " ".join(_spelt(one) for one in command.params if one.required)
        yield f"## {name}\n\n```text\nbayescovid {name} {needed}\n```"
        yield inspect.cleandoc(command.help)
        panels: dict[str, list[str]] = {}
        for one in command.params:
            panels.setdefault(one.rich_help_panel or "Options", []).append(_row(one))
        shared = []
        for title in sorted(panels, key=lambda title: title not in ("Data", "Model")):
            table = "\n".join([f"| {title} | |", "|---|---|", *panels[title]])
            if (first := first_with.setdefault(table, name)) == name:
                yield table
            else:
                shared.append(f"- {title}: as for [`{first}`](#{first.replace(' ', '-')}).")
        yield "\n".join(shared)


def _leaves(group: Any) -> Iterator[tuple[str, Any]]:
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from ((f"{name} {child}", leaf) for child, leaf in _leaves(command))
        else:
            yield name, command


def _spelt(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return parameter.metavar
    return (
        f"{', '.join(parameter.opts + parameter.secondary_opts)} {parameter.metavar or ''}".strip()
    )


def _row(parameter: Any) -> str:
    text = html.escape(parameter.help or "", quote=False)
    if type(parameter.default) in (int, float, str):
        text += f" Default: {parameter.default}."
    return f"| `{_spelt(parameter)}` | {text} |"


def names() -> Iterator[str]:
    """A directive to mkdocstrings for each public name, and for each model's result."""
    public = {name: getattr(data, name) for name in data.__all__}
    public |= {name: getattr(bc, name) for name in bc.__all__}

    yield "## Data"
    for name in sorted([*data.__all__, "load_dataset"], key=lambda name: (name.istitle(), name)):
        yield _entry(public.pop(name), made=not name.istitle())
    yield "## Every fit"
    yield _entry(Fit, made=False, heading="A fit")
    for kind, members in _HANDED.items():
        yield _entry(kind, made=False, members=members)
    for _, name in sorted(MODELS.values(), key=lambda entry: entry[0] != "epidemic"):
        model: type[Description] = public.pop(name)
        yield f"## {name}"
        yield _entry(model, heading="The model")
        if model is bc.Epidemic:
            yield from (_entry(public.pop(part)) for part in ("Signal", "Delay"))
        result = get_type_hints(model._result)["return"]
        shared = _members(Fit) if issubclass(result, Fit) else ()
        yield _entry(result, made=False, members=_members(result, shared), heading="Its result")
    yield "## Priors"
    priors = [name for name, one in public.items() if Prior in getattr(one, "__mro__", ())]
    yield from (_entry(public.pop(name)) for name in priors)
    yield "## Runs and errors"
    yield from (_entry(one, members=()) for one in reversed(public.values()))


def _members(owner: Any, but: Collection[str] = ()) -> list[str]:
    hidden = {*but, *getattr(owner, "__dataclass_fields__", ())}
    return [name for name in dir(owner) if name[0] != "_" and name not in hidden]


def _entry(
    one: Any, made: bool = True, members: Collection[str] | None = None, heading: str = ""
) -> str:
    """`made` says that users call it themselves, and so need its signature."""
    shown = list(_members(one) if members is None else members)
    options = {
        "members": shown or False,
        "inherited_members": shown,
        "merge_init_into_class": made,
        "heading": heading,
        "toc_label": heading,
    }
    return f"::: {one.__module__}.{one.__qualname__}\n    options: {json.dumps(options)}"
