"""Numbers and tables in a verdict."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from chains._support.display import brief
from chains.extend import FLOAT, scalars
from chains.typing import Array, Mask, Number, Numbers

SHOWN_ROWS = 8


def numbers(*values: Number) -> list[str]:
    """With as many digits as it takes to tell them apart, and at least four."""
    if all(isinstance(value, Fraction) and value.denominator < 10**6 for value in values):
        return list(map(str, values))
    for digits in range(4, 18):
        texts = [
            scalars.rounded(value, digits)
            if isinstance(value, Fraction)
            else f"{value:#.{digits}g}"
            if value
            else "0"
            for value in values
        ]
        if len(set(texts)) == len(set(values)):
            break
    return texts


def _change(ratio: float) -> str:
    if not math.isfinite(ratio):
        return "impossible in the target"
    return (
        f"×{ratio + 1:.3g}"
        if ratio > 9
        else f"{100 * ratio:+.{3 if abs(ratio) >= 1 else 2}g}%".replace("-1e+02", "-100")
    )


def comparison(
    header: list[str], names: Sequence[Any], wanted: Numbers, found: Numbers, off: Mask, plain: Any
) -> tuple[list[list[str]], list[str], Array]:
    """A table of the rows that are off, worst first; a line if it is cut; and their order."""
    with np.errstate(all="ignore"):
        ratios = (FLOAT.lift(found - wanted) / FLOAT.lift(wanted)).narrow()
    order = np.flatnonzero(off)[np.argsort(-np.abs(ratios[off]).round(12), kind="stable")]
    shown = order[:SHOWN_ROWS]
    pairs = zip(
        shown.tolist(), plain(wanted[shown]).tolist(), plain(found[shown]).tolist(), strict=True
    )
    rows = [[brief(names[k]), *numbers(a, b), _change(ratios[k])] for k, a, b in pairs]
    cut = [f"  … and {len(order) - len(shown):,} more"] * (len(order) > len(shown))
    return [[*header, ""], *rows], cut, order
