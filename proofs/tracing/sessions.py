"""Exploring a batch of states with the stand-ins in place, and the checks that need them all."""

import contextlib
import functools
import itertools
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from chains._support import batches, options
from chains._support.progress import Progress
from proofs.errors import TraceError
from proofs.tracing import calling, reach, stand_ins
from proofs.tracing.context import current
from proofs.tracing.explorer import Explorer, Law, Route
from proofs.tracing.interception import intercepted
from proofs.tracing.narration import Draw
from proofs.tracing.runs import Replay, Run
from proofs.tracing.watch import Watch

MAX_PATHS = 100_000
# A source that is not traced shows only in reruns, so there are at least this many.
_LEAST_RERUNS = 64
# Code that keeps count may tune itself only now and then, so it gets this many paths for each.
_PATHS_PER_RERUN = 32
_GENERATOR = stand_ins.GENERATOR

# A state, the unexplored probability that does not matter there, and the paths a loop may take.
Job = tuple[Any, float, int]
LawsOf = Callable[[Sequence[Job]], list[Law]]


@dataclass(frozen=True)
class Tracer:
    """`states` is how many states the function takes: 1 for a step, 0 for a draw."""

    function: Callable[..., Any]
    states: int
    exact: bool
    max_paths: int

    @classmethod
    def checked(cls, function: Any, states: int, arithmetic: str, max_paths: int) -> "Tracer":
        options.option(arithmetic, "arithmetic", ("float", "exact"))
        calling.rng_parameter(function, states)
        return cls(
            function, states, arithmetic == "exact", options.whole(max_paths, "max_paths", 1)
        )

    @property
    def name(self) -> str:
        return calling.name_of(self.function)

    @contextlib.contextmanager
    def _call(self) -> Iterator[Callable[[Any], Any]]:
        parameter = calling.rng_parameter(self.function, self.states)
        rng = parameter and stand_ins.fresh(calling.rng_kind(parameter))
        with intercepted(self.function) as function:
            yield calling.bound(function, parameter, rng, self.states)

    @contextlib.contextmanager
    def session(
        self, executor: Executor | None, progress: Progress | None, reruns: int = _LEAST_RERUNS
    ) -> Iterator[LawsOf]:
        """Gives a function from jobs to their laws, which hold only if the block ends normally."""
        if executor is not None:
            yield functools.partial(self._spread, executor, progress)
            return
        with self._call() as call:
            session = _Session(
                self, Explorer(call, self.name, self.exact, self.max_paths), progress
            )
            try:
                yield session.laws
                session.confirm(reruns)
            except TraceError:
                session.refuse_unseen()
                raise
            session.refuse_unseen()

    def batch(self, total: int, jobs: Sequence[Job]) -> list[Law]:
        """The laws for some of `total` jobs, with their share of the reruns."""
        with self.session(None, None, -(-_LEAST_RERUNS * len(jobs) // total)) as laws_of:
            return laws_of(jobs)

    def _spread(
        self, executor: Executor, progress: Progress | None, jobs: Sequence[Job]
    ) -> list[Law]:
        laws: list[Law] = []
        for _, part in batches.in_batches(executor, Tracer.batch, (self, len(jobs)), jobs):
            laws += part
            if progress is not None:
                progress.advance(len(part))
        return laws

    def draws(self, x: Any, route: Route) -> list[Draw]:
        with self._call() as call:
            return (
                Explorer(call, self.name, self.exact, self.max_paths).narrate(x, route[0]).draws()
            )

    def replay(self, x: Any, route: Route) -> Any:
        """Call the function once, with draws that take this route."""
        run = Replay(route[1]) if route[1] else Run(list(route[0]), self.exact, 0, self.max_paths)
        with self._call() as call:
            outer, current.run = current.run, run
            try:
                return call(x)
            finally:
                current.run = outer


class _Session:
    def __init__(self, tracer: Tracer, explorer: Explorer, progress: Progress | None) -> None:
        self._tracer, self._explorer, self._progress = tracer, explorer, progress
        self._watch = Watch()
        self._memory = reach.memory_of(tracer.function)
        self._jobs: list[Job] = []
        self._laws: list[Law] = []
        self._routes: list[tuple[Any, Route, Any]] = []

    def laws(self, jobs: Sequence[Job]) -> list[Law]:
        laws = []
        for job in jobs:
            self._jobs.append(job)
            laws.append(self._explorer.law(*job))
            self._routes += [(job[0], found[2], y) for y, found in laws[-1].outcomes.items()]
            if self._progress is not None:
                self._progress.advance()
        self._laws += laws
        return laws

    def confirm(self, reruns: int) -> None:
        """Take a route to every outcome again, in a scrambled order, which shows hidden state."""
        routes = self._routes * -(-reruns // max(len(self._routes), 1))
        for k in _GENERATOR(np.random.PCG64(0)).permutation(len(routes)).tolist():
            self._explorer.confirm(*routes[k])
        if reach.memory_of(self._tracer.function) == self._memory:
            return
        paths = reruns * _PATHS_PER_RERUN
        for job, law in itertools.cycle(zip(self._jobs, self._laws, strict=True)):
            self._explorer.confirm_law(job[0], law, self._explorer.law(*job))
            if (paths := paths - law.paths) <= 0:
                break

    def _moved_by_the_step(self, moved: list[int]) -> list[int]:
        """Other threads draw too, but the step's generator moves just when the step runs."""

        def moving(work: Callable[[], object], among: list[int]) -> list[int]:
            watch = self._watch.again(among)
            with contextlib.suppress(TraceError):
                work()
            return watch.moved()

        moved = sorted(set(moved) - set(moving(lambda: time.sleep(0.03), moved)))
        for job in self._jobs if moved else ():
            suspects = moved
            for _ in range(4):
                suspects = suspects and moving(
                    functools.partial(self._explorer.law, *job), suspects
                )
            if suspects:
                return suspects
        return []

    def refuse_unseen(self) -> None:
        moved = self._watch.moved()
        if moved and len(sys._current_frames()) > 1:
            moved = self._moved_by_the_step(moved)
        if moved:
            self._watch.rewind(moved)
            code = getattr(self._tracer.function, "__code__", None)
            place = f"{os.path.basename(code.co_filename)}:{code.co_firstlineno}: " if code else ""
            raise TraceError(
                f"{place}{self._tracer.name} draws from a generator that the tracer never saw. "
                f"Pass the generator in, as in step(x, rng). {calling.WAY_OUT}"
            ) from None
