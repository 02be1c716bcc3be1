"""Shows a docstring's lines of `option: meaning` as a list."""

import re
from typing import Any

import griffe

_OPTION = re.compile(r"^([a-z_0-9]+(?:, [a-z_0-9]+)*): ", re.MULTILINE)


class OptionLists(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = "\n\n".join(map(_listed, obj.docstring.value.split("\n\n")))


def _listed(paragraph: str) -> str:
    if not _OPTION.match(paragraph):
        return paragraph
    return _OPTION.sub(lambda found: f"- `{found[1].replace(', ', '`, `')}`: ", paragraph)
