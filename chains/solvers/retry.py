"""The last resort for a float problem that cancels: the same numbers, in rational arithmetic."""

from collections.abc import Callable

from chains.arithmetic.floats import FLOAT
from chains.arithmetic.rational import EXACT
from chains.errors import PrecisionError
from chains.storage.base import Storage
from chains.storage.convert import EXACT_RETRY_STATES, exact_twin
from chains.typing import Array, Numbers


def certified(
    compute: Callable[..., Numbers | None], what: str, storage: Storage, *vectors: Array
) -> Array:
    """`compute(storage, *vectors)`, which gives `None` when it has lost its digits, finished."""
    result = compute(storage, *vectors)
    if result is None:
        twin = exact_twin(storage)
        if twin is None:
            raise PrecisionError(
                f"{what} cannot be brought to its stated accuracy in floats on this chain, and "
                f"only chains of up to {EXACT_RETRY_STATES} states are solved again exactly "
                "without being asked. Use astype('exact') with exact arguments, or lump the chain."
            )
        exact = compute(twin, *map(EXACT.array, vectors))
        assert exact is not None  # Fractions lose no digits.
        result = FLOAT.lift(exact)
    return storage.arithmetic.finish(result)
