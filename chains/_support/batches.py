"""Spreading work over any `concurrent.futures.Executor`, with results that do not depend on it."""

import os
import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from typing import Any, TypeVar

from chains.errors import InvalidArgumentError

T = TypeVar("T")
# Enough to keep many workers busy, and few enough that scheduling costs little.
BATCHES = 64


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _unpack(packed: bytes, batch: bytes) -> Any:
    work, shared = pickle.loads(packed)
    return work(*shared, pickle.loads(batch))


def _submitter(
    executor: Executor, work: Callable[..., T], shared: tuple[Any, ...]
) -> Callable[[Any], Any]:
    if not type(executor).__module__.startswith("distributed"):
        return lambda batch: executor.submit(work, *shared, batch)
    import cloudpickle

    # Packed, since Dask would look inside the arguments and take some tuples for tasks.
    packed = cloudpickle.dumps((work, shared))
    return lambda batch: executor.submit(_unpack, packed, cloudpickle.dumps(batch))


def in_batches(
    executor: Executor, work: Callable[..., T], shared: tuple[Any, ...], items: Sequence[Any]
) -> Iterator[tuple[int, T]]:
    """`work(*shared, batch)` for consecutive batches, in order, each with its first index."""
    if not hasattr(executor, "shutdown") or hasattr(executor, "get_executor"):
        raise InvalidArgumentError(
            "executor must be a concurrent.futures.Executor. For Dask, pass client.get_executor()."
        )
    if isinstance(executor, ProcessPoolExecutor):
        try:
            pickle.dumps(shared)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise InvalidArgumentError(
                f"A process pool cannot be sent this work ({error}). Define each function at the "
                "top level of a module, or use Dask, which takes lambdas and closures."
            ) from None
    size = max(-(-len(items) // BATCHES), 1)
    submit = _submitter(executor, work, shared)
    futures = {at: submit(items[at : at + size]) for at in range(0, len(items), size)}
    try:
        for at in list(futures):
            yield at, futures.pop(at).result()
    finally:
        for future in futures.values():
            future.cancel()
