"""Numbers and tables in a verdict."""

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from chains._support.display import brief
from chains.extend import FLOAT, scalars
from chains.typing import Array, Indices, Mask, Number, Numbers, State
from proofs.forms import leaves, shown

SHOWN_ROWS = 8
_PLAIN_LENGTH = 80


class Comparison(NamedTuple):
    # A header, then the worst of the rows that are off.
    table: list[list[str]]
    # A line that says how many rows are not shown, if any.
    details: list[str]
    # The positions of all the rows that are off, worst first.
    order: Indices


def move(states: Sequence[State]) -> str:
    """Such as `1 → 2`, or a longer path."""
    return " → ".join(apart(states))


def apart(states: Sequence[State]) -> list[str]:
    """Long tuples of one shape are shown by the places at which they differ."""
    texts, sites = list(map(shown, states)), list(map(leaves, states))
    longest = max(map(len, texts), default=0)
    if longest <= _PLAIN_LENGTH or any(x.keys() != sites[0].keys() for x in sites):
        return texts
    places = [name for name in sites[0] if len({each[name] for each in sites}) > 1]
    short = ["(… " + ", ".join(f"{name}={brief(x[name])}" for name in places) + ")" for x in sites]
    differ_in_tuples = places not in ([], [""])
    return short if differ_in_tuples and max(map(len, short)) < longest else texts


def assignments(point: Mapping[Any, object]) -> str:
    """Such as `a = 1, b = 1/2`."""
    return ", ".join(f"{symbol} = {value}" for symbol, value in point.items())


def _rounded(value: Number, digits: int) -> str:
    if isinstance(value, Fraction):
        return scalars.rounded(value, digits)
    return f"{value:#.{digits}g}" if value else "0"


def numbers(*values: Number) -> list[str]:
    """With as many digits as it takes to tell them apart, and at least four."""
    if all(isinstance(value, Fraction) and value.denominator < 10**6 for value in values):
        return list(map(str, values))
    for digits in range(4, 18):
        texts = [_rounded(value, digits) for value in values]
        if len(set(texts)) == len(set(values)):
            break
    return texts


def _change(relative: float, reference: str) -> str:
    if not math.isfinite(relative):
        return f"impossible in the {reference}"
    if relative > 9:
        return f"×{relative + 1:.3g}"
    digits = 3 if abs(relative) >= 1 else 2
    return f"{100 * relative:+.{digits}g}%".replace("1e+02", "100")


def comparison(
    header: list[str],
    names: Sequence[Any],
    wanted: Numbers,
    found: Numbers,
    off: Mask,
    plain: Callable[[Numbers], Array],
    label: Callable[[Any], str] | None = None,
    reference: str = "target",
) -> Comparison:
    """The rows that are `off`, ordered by their relative difference.

    `plain` takes numbers out of their working form, `label` shows a name, and `reference` says
    where `wanted` comes from.
    """
    with np.errstate(all="ignore"):
        relative = (FLOAT.lift(found - wanted) / FLOAT.lift(wanted)).narrow()
    # Rounded, so that equal differences stay in state order.
    order = np.flatnonzero(off)[np.argsort(-np.abs(relative[off]).round(12), kind="stable")]
    worst = order[:SHOWN_ROWS]
    chosen = [names[k] for k in worst.tolist()]
    labels = apart(chosen) if label is None else list(map(label, chosen))
    values = (plain(wanted[worst]).tolist(), plain(found[worst]).tolist(), relative[worst].tolist())
    rows = [
        [text, *numbers(a, b), _change(change, reference)]
        for text, a, b, change in zip(labels, *values, strict=True)
    ]
    details = [f"  … and {len(order) - len(worst):,} more"] if len(order) > len(worst) else []
    return Comparison([[*header, ""], *rows], details, order)
