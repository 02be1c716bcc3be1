"""What a serosurvey's `assay` says: one assay, or the share of its samples that each tested."""

import math

from bayescovid.errors import InputError
from bayescovid.wording import quote

_ROUNDING = 0.011  # three thirds, as 0.33 each


def assay_mix(label: str) -> dict[str, float]:
    """Each assay, in lower case, and its share, from "Roche" or "abbott:0.4+roche:0.6".

    The shares sum to 1, and an assay with none is left out. An empty label gives {"": 1.0}.
    """
    text = label.strip().lower()
    if ":" not in text and "+" not in text:
        return {text: 1.0}
    shares: dict[str, float] = {}
    for part in text.split("+"):
        name, _, number = (piece.strip() for piece in part.partition(":"))
        try:
            share = float(number)
        except ValueError:
            share = math.nan
        if not (name and 0 <= share <= 1):
            raise _malformed(label, "needs a name and a share from 0 to 1 in each part")
        if name in shares:
            raise _malformed(label, f"names {quote(name)} twice")
        shares[name] = share
    if abs((total := sum(shares.values())) - 1) > _ROUNDING:
        raise _malformed(label, f"has shares that sum to {total:g}, not 1")
    return {name: share / total for name, share in shares.items() if share}


def _malformed(label: str, problem: str) -> InputError:
    return InputError(
        f"assay {quote(label)} {problem}. Write a mix as abbott:0.4+roche:0.6, "
        "or one name without ':' or '+'."
    )
