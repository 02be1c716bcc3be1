"""Numbers as people write them: either decimal mark, thousands separators, signs and percents."""

import re
from collections.abc import Iterable

import numpy as np

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", ".", "..", "-", "--"}
    | {"\N{EN DASH}", "\N{EM DASH}", "\\n"}
)
_WITHHELD = re.compile(r"\*{1,3}|suppr(essed|\.)?|\[[cx]\]|< ?lo[dq]")
_BELOW = re.compile(r"(<=?|\N{LESS-THAN OR EQUAL TO}) ?(\d+(?:[.,]\d{1,2})?)")
_BETWEEN = re.compile(r"([01]) ?(?:[-\N{EN DASH}]|to) ?([2-9]|10)|\[([\d.]+), ([\d.]+|inf)\]")
_TRUTH = {"true": 1.0, "false": 0.0}
_FULL_WIDTH = {0xFEE0 + ord(char): char for char in "0123456789.,+-%"}
_TO_ASCII = _FULL_WIDTH | {ord("\N{MINUS SIGN}"): "-", ord("\N{EN DASH}"): "-"}
_SPACERS = " '\N{RIGHT SINGLE QUOTATION MARK}"


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    mark, group = re.escape(decimal), f"[{thousands}{_SPACERS}]"
    grouped = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"  # lakhs
    plain = rf"(?:\d+(?:{mark}\d*)?|{mark}\d+)(?:[eE][+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{plain}|(?:{grouped})(?:{mark}\d+)?) ?%?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def in_ascii(text: str) -> str:
    return text if text.isascii() else text.translate(_TO_ASCII)


def parse_number(text: str, decimal: str) -> float | None:
    """The value of tidied text: NaN if it stands for a missing one, None if it is no number."""
    folded = text.casefold()
    if folded in MISSING:
        return np.nan
    if folded in _TRUTH:
        return _TRUTH[folded]
    text = in_ascii(text)
    if not _GRAMMARS[decimal].fullmatch(text):
        return None
    digits = re.sub(f"[{',' if decimal == '.' else '.'}{_SPACERS}%]", "", text).replace(",", ".")
    # Shifting the exponent keeps 5.8% equal to 0.058, which dividing by 100 does not.
    if text.endswith("%"):
        return float(digits) / 100 if "e" in folded else float(f"{digits}e-2")
    return float(digits)


def suppressed_range(text: str) -> tuple[float, float] | None:
    """The least and the most that a cell such as <5, 1-4 or * can stand for."""
    if _WITHHELD.fullmatch(text.casefold()):
        return 0, np.inf
    if below := _BELOW.fullmatch(text):
        limit = float(below[2].replace(",", "."))
        return 0, limit - (below[1] == "<" and below[2].isdecimal())
    if between := _BETWEEN.fullmatch(text):
        lower, upper = (parse_number(end, ".") for end in between.groups() if end)
        return lower or 0, np.inf if upper is None else upper
    return None


def is_number(text: str) -> bool:
    return any(parse_number(text, mark) is not None for mark in _GRAMMARS)


def decimal_evidence(texts: Iterable[str]) -> tuple[dict[str, str], str | None]:
    """For each decimal mark, a value that only it explains; and a value that both would."""
    proof: dict[str, str] = {}
    doubtful = None
    for text in texts:
        plain = in_ascii(text)
        if "." in plain or "," in plain:
            fits = [mark for mark, rule in _GRAMMARS.items() if rule.fullmatch(plain)]
            if len(fits) == 1:
                proof.setdefault(fits[0], text)
            elif fits:
                doubtful = doubtful or text
    return proof, doubtful
