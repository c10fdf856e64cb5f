"""An analysis's arguments as vectors over a chain's states, in one arithmetic with its matrix."""

from typing import Protocol

import numpy as np

from chains.arithmetic import arithmetics
from chains.arithmetic.floats import FLOAT
from chains.coercion import arguments
from chains.spaces import Space
from chains.storage.base import Storage
from chains.storage.convert import in_arithmetic
from chains.typing import Array, Indices, Start, StateFunction

# Past this many states, a float chain reads whole-number arguments straight into floats.
_MANY_STATES = 4096


class StoredChain(Protocol):
    """What these functions need of a `Chain`."""

    @property
    def states(self) -> Space: ...
    @property
    def storage(self) -> Storage: ...


def _goes_to_floats(chain: StoredChain) -> bool:
    """Whether making fractions of an argument, only to round them, would be slow."""
    return chain.storage.arithmetic is FLOAT and chain.storage.size > _MANY_STATES


def _keeping_integers(chain: StoredChain, f: StateFunction) -> StateFunction:
    """An array of integers counts as floats, except beside symbols, which floats cannot meet."""
    is_symbolic = chain.storage.arithmetic.name == "symbolic"
    if is_symbolic and isinstance(f, np.ndarray) and f.dtype.kind in "iu":
        return f.astype(object)
    return f


def values_on(chain: StoredChain, f: StateFunction, name: str = "f") -> Array:
    """A function of state as a vector."""
    return arguments.evaluate(
        _keeping_integers(chain, f), chain.states, name, floats=_goes_to_floats(chain)
    )


def differences_on(chain: StoredChain, f: StateFunction, among: Indices | None = None) -> Array:
    """`values_on` less a constant, for answers that depend only on the differences of `f`.

    Exact values lose their median before they are rounded, so a large offset costs no digits.
    `among` holds the positions of the states that matter, such as the closed class.

    >>> print(*differences_on(gallery.nonreversible(), [10**17, 10**17 + 1, 10**17 + 3]))
    -1 0 2
    """
    return arguments.differences(
        _keeping_integers(chain, f), chain.states, _goes_to_floats(chain), among
    )


def start_on(chain: StoredChain, start: Start) -> Array:
    """One state or a law, as a law."""
    is_float = chain.storage.arithmetic is FLOAT
    floats = _goes_to_floats(chain) if arguments.is_law(start) else is_float
    return arguments.start_law(start, chain.states, floats)


def unify(chain: StoredChain, *vectors: Array) -> tuple[Storage, list[Array]]:
    """The matrix and the vectors in one arithmetic."""
    arithmetic = arithmetics.common(chain.storage.arithmetic, *map(arithmetics.of, vectors))
    return in_arithmetic(chain.storage, arithmetic), list(map(arithmetic.array, vectors))
