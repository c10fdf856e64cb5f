"""The last resort for a float problem that cancels: the same numbers, in rational arithmetic."""

from collections.abc import Callable

from chains.errors import PrecisionError
from chains.hints import Array, Numbers
from chains.solvers.float_storage import EXACT_RETRY_STATES
from chains.solvers.floats import FLOAT
from chains.solvers.rational import EXACT
from chains.solvers.storage import Storage

# The relative error allowed in an answer that needs a subtraction.
TOLERANCE = 1e-9


def exact_twin(storage: Storage, what: str) -> Storage:
    """`storage.exactly()`, or the reason why there is no answer."""
    twin = storage.remember("exact twin", storage.exactly)
    if twin is None:
        raise PrecisionError(
            f"{what} cannot be brought to its stated accuracy in floats on this chain, and only "
            f"chains of up to {EXACT_RETRY_STATES} states are solved again exactly without being "
            "asked. Use astype('exact') with exact arguments, or lump the chain."
        )
    return twin


def certified(
    compute: Callable[..., Numbers | None], what: str, storage: Storage, *vectors: Array
) -> Array:
    """`compute(storage, *vectors)`, which gives `None` when it has lost its digits, finished."""
    result = compute(storage, *vectors)
    if result is None:
        result = FLOAT.lift(compute(exact_twin(storage, what), *map(EXACT.array, vectors)))
    return storage.arithmetic.finish(result)
