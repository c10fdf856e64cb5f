"""Running a kernel."""

import math
from collections.abc import Callable, Sequence, Sized
from concurrent.futures import Executor
from typing import Any

import numpy as np

from chains import InvalidArgumentError, Target
from chains._support import batches, memory
from chains._support.display import brief
from chains._support.progress import Progress
from chains._support.schedule import Schedule
from chains._support.states import freeze
from chains.extend import Listed, arguments, arithmetics, names
from chains.typing import Array, Seed, State, StateFunction
from samplers.kernel import Kernel
from samplers.models.countable import CountableTarget
from samplers.models.joint import JointTarget

_NO_START = object()


class _Lookup:
    """A function of state that was given as a dict, or as a list in state order."""

    def __init__(self, f: StateFunction, kernel: Kernel) -> None:
        target = kernel.target.base if isinstance(kernel.target, JointTarget) else kernel.target
        if not isinstance(target, Target):
            raise InvalidArgumentError("On real vectors, f must be a function.")
        self._target = target
        self._named: dict[State, float] | None = None
        named = names.as_mapping(f)
        if named is None:
            values = arguments.evaluate(f, target.states)
            self._values = arithmetics.of(values).floats(values)
        else:  # The space may be too large to list, so only the named states are kept.
            if not isinstance(target, CountableTarget):
                for state in named:
                    target.states.index(state)  # Refuses an unknown state.
            values = arguments.evaluate(list(named.values()), Listed(named))
            floats = arithmetics.of(values).floats(values)
            self._named = dict(zip(named, floats.tolist(), strict=True))

    def __call__(self, x: State) -> float:
        if self._named is None:
            return float(self._values[self._target.states.index(x)])
        return self._named.get(x, 0.0)


def _as_objects(array: Array, axes: int) -> Array:
    """With only its first `axes` axes. What lay along the others becomes a tuple."""
    if array.ndim == axes:
        return array.astype(object, copy=False)
    shape = array.shape[:axes]
    items = array.reshape(math.prod(shape), *array.shape[axes:]).tolist()
    return np.fromiter(map(freeze, items), dtype=object, count=len(items)).reshape(shape)


class _Output:
    """The array of all runs, made when the first items show their shape and type."""

    def __init__(self, replicas: int, n: int) -> None:
        self._shape = replicas, n
        self.array: Array = np.empty((replicas, 0))

    def put(self, replica: int, at: int, items: Array) -> None:
        if self.array.shape[1] == 0:
            memory.require(
                self._shape[0] * self._shape[1] * items[:1].nbytes,
                f"A run of {self._shape[1]:,} items",
                "Keep fewer with thin=, or keep a summary of each with f=.",
            )
            self.array = np.zeros((*self._shape, *items.shape[1:]), dtype=items.dtype)
        elif items.shape[1:] != self.array.shape[2:]:  # Tuples of several lengths.
            self.array, items = _as_objects(self.array, 2), _as_objects(items, 1)
        elif items.dtype != self.array.dtype:
            # NumPy would write numbers as text, to put them beside text.
            is_mixed = (items.dtype.kind == "U") != (self.array.dtype.kind == "U")
            dtype = object if is_mixed else np.result_type(self.array, items)
            self.array = self.array.astype(dtype, copy=False)
        self.array[replica, at : at + len(items)] = items


def _run_replicas(
    kernel: Kernel,
    schedule: Schedule,
    f: Callable[[Any], Any] | None,
    jobs: Sequence[tuple[Any, np.random.Generator]],
    progress: Progress | None = None,
) -> Array:
    output = _Output(len(jobs), schedule.n)
    for replica, (start, rng) in enumerate(jobs):
        walker = kernel.walker(start)
        walker.expect(len(jobs) * schedule.steps)
        for at, piece in schedule.pieces(walker.most_steps, walker.most_items):
            kept = walker.advance(piece, rng)
            if piece.count:
                output.put(
                    replica, at, walker.states(kept) if f is None else walker.values(kept, f)
                )
            if progress is not None:
                progress.advance(piece.steps)
    return output.array


def run(
    kernel: Kernel,
    n: int,
    start: Any = _NO_START,
    *,
    f: StateFunction | None = None,
    burn_in: int = 0,
    thin: int = 1,
    replicas: int | None = None,
    rng: Seed = None,
    executor: Executor | None = None,
    starts: Sequence[Any] | None = None,
) -> Array:
    """Run an MCMC sampler, and give the states along the run or the values of `f` at them.

    Parameters
    ----------
    kernel
        The sampler. A lifted or tempered kernel gives its base states.
    n
        How many items to keep.
    start
        The state `X[0]`.
    f
        A function of state, to keep in place of the state.
    burn_in
        The number of steps before the first item.
    thin
        The number of steps from one item to the next.
    replicas
        How many independent runs to make.
    rng
        A seed or a generator.
    executor
        A `concurrent.futures` executor, over whose workers the replicas are spread. The result is
        the same.
    starts
        In place of `start`, a start for each replica.

    Returns
    -------
    array
        Item `k` is `X[burn_in + k·thin]`. Replicas add a first axis, and tuple states a last one,
        unless they differ in length.

    Examples
    --------
    >>> kernel = samplers.gibbs(samplers.ising((2, 3), coupling=0.4))
    >>> run(kernel, 100, start=[[1, 1, 1], [1, 1, 1]], replicas=4, rng=0).shape
    (4, 100, 6)
    """
    if not isinstance(kernel, Kernel):
        raise InvalidArgumentError(
            f"{brief(kernel)} is not a kernel. For a matrix use chains.simulate(); for your own "
            "moves, from_moves()."
        )
    if (start is _NO_START) == (starts is None):
        raise InvalidArgumentError("Give either one start, or starts= with one for each replica.")
    if not isinstance(starts, Sized | None):
        raise InvalidArgumentError(f"starts is {brief(starts)}; give a list of states.")
    if starts is not None and replicas not in (None, len(starts)):
        raise InvalidArgumentError(f"There are {len(starts)} starts for {replicas} replicas.")
    schedule = Schedule.checked(n, burn_in, thin, replicas if starts is None else len(starts))
    generators = schedule.generators(rng)
    firsts = (
        [kernel.checked(start)] * len(generators) if starts is None else map(kernel.checked, starts)
    )
    jobs = list(zip(firsts, generators, strict=True))
    summary = f if f is None or callable(f) else _Lookup(f, kernel)
    with Progress("sampling", len(jobs) * schedule.steps, "step") as progress:
        if executor is None or not schedule.n:
            runs = _run_replicas(kernel, schedule, summary, jobs, progress)
        else:
            output = _Output(len(jobs), schedule.n)
            for at, part in batches.in_batches(
                executor, _run_replicas, (kernel, schedule, summary), jobs
            ):
                for replica, items in enumerate(part, at):
                    output.put(replica, 0, items)
                progress.advance(len(part) * schedule.steps)
            runs = output.array
    return runs[0] if schedule.replicas is None else runs
