"""All that an iterative solver knows of a chain."""

from collections.abc import Callable
from dataclasses import dataclass

from chains.errors import PrecisionError
from chains.hints import Array, Numbers
from chains.solvers.guarded import EPSILON

Linear = Callable[[Array], Array]

# The rounding in one product, beside the numbers that went into it.
SLIP = 4 * EPSILON
# Iteration aims at this relative error, and settles for `retry.TOLERANCE`.
AIM = 1e-12
# Weights and scales below this have lost digits to underflow, or are about to.
FAINT = 1e-280


@dataclass(frozen=True)
class Jumps:
    """`N` in `I − Q = diag(rates) (I − N)`. Each product gives a fresh array.

    Where the entries are known, `N` is the chain with its self-loops taken out, so that a sticky
    state does no harm. A matrix-free chain is its own `N`, with rates of one.
    """

    size: int
    forward: Linear  # N v
    backward: Linear  # μ N
    rates: Array | float
    exits: Array | float  # 1 − N 1, found without subtracting.
    # Weights that are invariant by construction or by detailed balance, if any are known.
    weights: Numbers | None = None
    reversible: bool = False


def unreached(what: str, error: float) -> PrecisionError:
    """The refusal of an answer whose estimated relative error is too large."""
    reached = f"an estimated relative error of {error:.1g}" if error < 1 else "no certain digit"
    return PrecisionError(
        f"{what} had to be found by iteration, which reached {reached}, and 1e-9 is promised. "
        "The chain mixes too slowly for that, or is not irreducible, or the answer is all but "
        "zero; and it is too large to eliminate. Lump it, analyse a smaller instance, or give a "
        "matrix with less fill."
    )
