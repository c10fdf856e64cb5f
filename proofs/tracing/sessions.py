"""Exploring a batch of states with the stand-ins in place, and the checks that need them all.

The stand-ins are put in once for a whole session. Its laws hold only if it ends normally: by then a
route to each outcome has been rerun with real floats, and no real generator has moved.
"""

import contextlib
import functools
import itertools
import math
import sys
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from chains._support import batches, options
from chains._support.progress import Progress
from chains._support.warning import warn
from proofs.errors import TimeLimitError, TraceError
from proofs.forms import Form, Held, types_in, value_of
from proofs.time_limits import TimeLimit, Watchdog
from proofs.tracing import calling, reach, workers
from proofs.tracing.adapters.numpy import GENERATOR
from proofs.tracing.context import Real, current
from proofs.tracing.interception import intercepted
from proofs.tracing.narration import Draw
from proofs.tracing.runs import Replay
from proofs.tracing.search import checks
from proofs.tracing.search.explorer import Explorer, Job
from proofs.tracing.search.records import Law, Route
from proofs.tracing.watch import Generators, Watch, Watched, resting
from proofs.typing import RandomFunction
from proofs.user_code import site

MAX_PATHS = 100_000
# A source that is not traced shows only in reruns, so there are at least this many.
_MIN_RERUNS = 64
# Code that keeps count may tune itself only now and then, so it gets this many paths for each.
_PATHS_PER_RERUN = 32
# After this many states, the confirming run stands in for the reruns of likely outcomes: those with
# at least this share of an average outcome's probability.
_STATES_RERUN_IN_FULL, _LIKELY_SHARE = 64, 0.1
# A generator is the step's if it rests without the step, and moves in each of so many traces.
_TRACES_TO_BLAME = 4

LawsOf: TypeAlias = Callable[[Sequence[Job]], list[Law]]


@dataclass(frozen=True)
class Tracer:
    """A function and the settings for tracing it. It can be sent to another process."""

    step: calling.Step
    exact: bool
    max_paths: int
    # How many real calls confirm a trace; `None` suits their number to the step's speed.
    real_calls: int | None = None
    time_limit: TimeLimit = field(default_factory=TimeLimit)
    generators: Generators = field(default_factory=Generators, compare=False)

    @classmethod
    def checked(
        cls,
        function: RandomFunction,
        arithmetic: str,
        max_paths: int,
        *,
        takes_state: bool,
        real_calls: int | None = None,
        time_limit: float | None = None,
    ) -> "Tracer":
        options.option(arithmetic, "arithmetic", ("float", "exact"))
        calling.rng_parameter(function, takes_state)
        return cls(
            calling.Step(function, takes_state),
            arithmetic == "exact",
            options.whole(max_paths, "max_paths", 1),
            None if real_calls is None else options.whole(real_calls, "real_calls"),
            TimeLimit.from_now(time_limit),
        )

    @property
    def function(self) -> RandomFunction:
        return self.step.function

    @property
    def name(self) -> str:
        return self.step.name

    @contextlib.contextmanager
    def _explorer(self, start: Hashable = None) -> Iterator[Explorer]:
        """The stand-ins are in place within this block, in the object `start` too."""
        parameter = self.step.parameter
        rng = None if parameter is None else calling.rng_kind(parameter).fresh
        with intercepted(
            self.function, *(start.roots() if isinstance(start, Held) else ())
        ) as function:
            yield Explorer(self.step.bound(function, rng), self.name, self.exact, self.max_paths)

    @contextlib.contextmanager
    def session(
        self,
        executor: Executor | None,
        progress: Progress | None,
        reruns: int = _MIN_RERUNS,
        start: Hashable = None,
    ) -> Iterator[LawsOf]:
        """Gives a function from jobs to their laws, which hold only if the block ends normally."""
        if executor is not None:
            yield functools.partial(self._on_workers, executor, progress)
            return
        with (
            self._explorer(start) as explorer,
            contextlib.closing(Watch(self.generators.find())) as watch,
        ):
            session = _Session(self, explorer, watch, progress)
            outer_run, outer_trace = current.run, sys.gettrace()
            try:
                with Watchdog(self.name, self.time_limit) as watchdog:
                    yield lambda jobs: watchdog.run(lambda: session.laws(jobs))
                    watchdog.run(lambda: session.rerun_routes(reruns))
                    watchdog.run(lambda: session.retrace_if_changed(reruns * _PATHS_PER_RERUN))
            except TimeLimitError:  # It may have struck just where these were being put back.
                current.run = outer_run
                sys.settrace(outer_trace)
                raise
            except TraceError:
                session.refuse_unseen_draws()  # They would be the cause, and the better message.
                raise
            session.refuse_unseen_draws()

    def batch(self, total: int, jobs: Sequence[Job]) -> list[Law]:
        """The laws for some of `total` jobs, with their share of the reruns."""
        with self.session(None, None, math.ceil(_MIN_RERUNS * len(jobs) / total)) as laws_of:
            return laws_of(jobs)

    def _on_a_worker(
        self, digest: bytes | None, total: int, jobs: Sequence[Job]
    ) -> list[Law] | None:
        """`None` if this process has other code or data than the caller's, whose digest it is."""
        if digest is not None and workers.digest(self.function) != digest:
            return None
        return self.batch(total, jobs)

    def _on_workers(
        self, executor: Executor, progress: Progress | None, jobs: Sequence[Job]
    ) -> list[Law]:
        digest = None if isinstance(executor, ThreadPoolExecutor) else workers.digest(self.function)
        laws: list[Law] = []
        shared = self, digest, len(jobs)
        for _, part in batches.in_batches(executor, Tracer._on_a_worker, shared, jobs):
            if part is None:
                break
            laws += part
            if progress is not None:
                progress.advance(len(part))
        if len(laws) < len(jobs):
            warn(
                f"A worker's copy of {self.name} has other code or globals than yours, so it was "
                "traced in this process. Set the globals on import, or pass them with "
                "functools.partial."
            )
            laws += self.batch(len(jobs), jobs[len(laws) :])
        return laws

    def draws(self, state: Hashable, route: Route) -> list[Draw]:
        with self._explorer(state) as explorer:
            route = explorer.in_full(state, route)
            return explorer.call_at(state).along(route).narrate(route.choices).draws()

    def replay(self, state: Hashable, route: Route) -> Any:
        """Call the function once, with draws that take this route."""
        with self._explorer(state) as explorer:
            route = explorer.in_full(state, route)
            call, draws = explorer.call_at(state).along(route), route.real_draws
            run = call.repeating(route.choices) if draws is None else Replay(draws)
            outer, current.run = current.run, run
            try:
                return call.function(value_of(state))
            finally:
                current.run = outer


class _Session:
    """The laws found while the stand-ins are in place, and the checks for hidden state."""

    def __init__(
        self, tracer: Tracer, explorer: Explorer, watch: Watch, progress: Progress | None
    ) -> None:
        self._tracer, self._explorer, self._progress = tracer, explorer, progress
        self._watch = watch
        self._had_other_threads = len(sys._current_frames()) > 1
        self._fingerprint = reach.fingerprint(tracer.function)
        self._jobs: list[Job] = []
        self._laws: list[Law] = []
        # The outcomes that real floats have given, and the forms of those that are not plain.
        self._rerun: set[Hashable] = set()
        self._forms: dict[Hashable, Hashable] = {}

    def laws(self, jobs: Sequence[Job]) -> list[Law]:
        laws = []
        for job in jobs:
            self._jobs.append(job)
            law = self._explorer.law(job)
            law.start = job.state
            self._rerun_outcomes(law)
            laws.append(law)
            if self._progress is not None:
                self._progress.advance()
        self._laws += laws
        return laws

    def _rerun_outcomes(self, law: Law) -> None:
        """Take a route to each outcome again. Real floats show in what form it is returned."""
        call, freezes = self._explorer.call_at(law.start), self._tracer.step.freezes
        function = call.function

        def noting_the_form(x: object) -> object:
            value = function(x)
            is_real = current.run is not None and not current.run.is_lazy
            if is_real and not freezes and (types := types_in(value)):
                form = Form(value, types)
                law.returned[form.state] = form
            return value

        if self._tracer.step.start is None:
            call.function = noting_the_form
        for value, outcome in reversed(law.outcomes.items()):
            if outcome.route.leads_to is not None:  # Its form has been seen on another route.
                if value in self._forms:
                    law.returned[value] = self._forms[value]
            elif not self._is_left_to_real_calls(value, outcome.probability * len(law.outcomes)):
                checks.rerun(call, outcome.route, value)
                self._rerun.add(value)
        self._forms |= law.returned

    def _is_left_to_real_calls(self, outcome: Hashable, share: Real) -> bool:
        """In a long session, a likely route to an outcome that was rerun before needs no rerun."""
        return (
            len(self._jobs) > _STATES_RERUN_IN_FULL
            and share > _LIKELY_SHARE
            and outcome in self._rerun
            and not self._forms
            and self._tracer.step.start is None
            and self._tracer.real_calls != 0
        )

    def rerun_routes(self, count: int) -> None:
        """Take some routes once more, in a scrambled order, which shows hidden state."""
        found = [
            law for law in self._laws if any(not x.route.leads_to for x in law.outcomes.values())
        ]
        scrambler = GENERATOR.real_class(np.random.PCG64(0))
        for k in scrambler.integers(len(found), size=count).tolist() if found else ():
            outcomes = [item for item in found[k].outcomes.items() if not item[1].route.leads_to]
            value, outcome = outcomes[scrambler.integers(len(outcomes))]
            checks.rerun(self._explorer.call_at(found[k].start), outcome.route, value)

    def retrace_if_changed(self, paths: int) -> None:
        """If numbers within the function's reach have changed, its laws must not have."""
        if reach.fingerprint(self._tracer.function) == self._fingerprint:
            return
        for job, law in itertools.cycle(zip(self._jobs, self._laws, strict=True)):
            checks.require_same_law(self._explorer.call_at(job.state), law, self._explorer.law(job))
            paths -= law.paths
            if paths <= 0:
                break

    def _moved_by_the_step(self, moved: list[Watched]) -> list[Watched]:
        """Other threads draw too, but the step's generator moves just when the step runs."""
        unused_by_others = resting(moved)
        for job in self._jobs:
            suspects = unused_by_others
            for _ in range(_TRACES_TO_BLAME):
                if not suspects:
                    break
                watch = Watch(suspects)
                with contextlib.suppress(TraceError):
                    self._explorer.law(job)
                suspects = watch.moved()
            if suspects:
                return suspects
        return []

    def refuse_unseen_draws(self) -> None:
        moved = self._watch.moved()
        if moved and (self._had_other_threads or len(sys._current_frames()) > 1):
            moved = self._moved_by_the_step(moved)
        if moved:
            self._watch.restore(moved)
            code = getattr(self._tracer.function, "__code__", None)
            place = f"{site(code.co_filename, code.co_firstlineno)}: " if code else ""
            raise TraceError(
                f"{place}{self._tracer.name} draws from a generator that the tracer never saw. "
                f"Pass the generator in, as in step(x, rng). {calling.SIMULATION_ADVICE}"
            ) from None
