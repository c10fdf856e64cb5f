"""Accepting or rejecting a proposed move: one rule for the step and for the matrix."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from chains.extend import FLOAT, Arithmetic
from chains.typing import Array, Indices, Numbers

RULES = ("metropolis", "barker")


def tie_tolerance(magnitude: Any) -> Any:
    """Flows this close are equal but for rounding, in log weights of the given size.

    Telling them apart would give a chance of rejection of 1e-16, and so a false self-loop.
    """
    return FLOAT.rounding * (16 + 4 * magnitude)


def _chances(
    rule: str, there: Any, back: Any, smaller: Callable[[Any, Any], Any]
) -> tuple[Any, Any]:
    """Of accepting and of rejecting, from `π(x) q(x, y)` and `π(y) q(y, x)`."""
    if rule == "barker":
        return back / (there + back), there / (there + back)
    carried = smaller(there, back)
    return carried / there, (there - carried) / there


def chance(rule: str, log_ratio: float, magnitude: float) -> float:
    """Of accepting one move."""
    tie = abs(log_ratio) <= tie_tolerance(magnitude)
    back = 1.0 if tie else math.exp(min(log_ratio, 700))
    return float(_chances(rule, 1.0, back, min)[0])


def outcomes(
    rule: str,
    arithmetic: Arithmetic,
    rows: Indices,
    columns: Indices,
    proposed: Numbers,
    flows: tuple[Numbers, Numbers],
    magnitudes: Array,
) -> tuple[Indices, Indices, Numbers]:
    """The entries that the proposals make: each gives a move, and a rejection on the diagonal."""
    there, back = flows
    if arithmetic is FLOAT:
        tie = FLOAT.close(there, back, tie_tolerance(magnitudes))
        back[tie] = there[tie]
    accepted, rejected = _chances(rule, there, back, arithmetic.smaller)
    values = arithmetic.lift(arithmetic.zeros(2 * len(rows)))
    values[: len(rows)], values[len(rows) :] = proposed * accepted, proposed * rejected
    return np.tile(rows, 2), np.concatenate([columns, rows]), values
