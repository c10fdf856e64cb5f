"""Holding a trace against real calls: nothing patched, real generators, compiled code compiled.

The trace is a model of the user's code, and is believed only if `proofs.confirm` finds no
disagreement. Afterwards the generators that the calls moved are put back.
"""

import contextlib
import itertools
import math
import sys
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from chains.extend import Space, accuracy
from proofs import confirm as counting
from proofs.confirm import Budget, Disagreement, RealStep, Row, Walks
from proofs.errors import StepError, TraceError
from proofs.forms import shown, state_of
from proofs.time_limits import Watchdog
from proofs.tracing import reach
from proofs.tracing.adapters import registry
from proofs.tracing.calling import SIMULATION_ADVICE, NoState, Raised
from proofs.tracing.context import current
from proofs.tracing.interception import unpatched
from proofs.tracing.search.records import Law
from proofs.tracing.sessions import Tracer
from proofs.tracing.watch import Watch, Watched, resting
from proofs.verdict import Verdict, Witness, noted

Result = TypeVar("Result")

# Unless the user sets their number: so many calls, or as many as fit in so many seconds.
CALLS, SECONDS = 10_000, 2.0
# While the counts would refute the trace at this lax level, their number is doubled, so many times.
_SUSPICION, _DOUBLINGS = 0.5, 3
# A run is no longer than this, so that a chain that mixes slowly is still seen from every state.
_LONGEST_RUN = 50
# Of the generator that is passed in. It is no seed that the user's own generators would have.
_SEED = 0x9E3779B97F4A7C15


class Traced(NamedTuple):
    """The law of the next state from each state. `tracer` calls the step in the way that worked."""

    tracer: Tracer
    states: Space
    laws: list[Law]


class Confirmation(NamedTuple):
    """How far real calls bear a trace out."""

    calls: int
    # In words, how small an error those calls would have shown; and what else the user should know.
    extent: str
    notes: list[str]
    # The largest error of a probability, if any was found by search or quadrature.
    numerical_error: float | None = None

    def added_to(self, verdict: Verdict) -> Verdict:
        """A failure's text keeps to the bug, and has the number of calls in its witness."""
        calls = self.calls + verdict.witness.get("real_calls", 0)
        verdict = replace(verdict, witness=Witness(verdict.witness, real_calls=calls))
        if self.numerical_error is not None:
            error = max(self.numerical_error, verdict.witness.get("numerical_error", 0))
            witness = Witness(verdict.witness, numerical_error=error)
            verdict = replace(verdict, witness=witness, method="numerical")
        notes = [*self.notes, self.extent] if verdict else self.notes
        return noted(verdict, *(note for note in notes if note not in verdict.notes))


@contextlib.contextmanager
def _put_back(generators: list[Watched]) -> Iterator[None]:
    """Restores them, but for those in use by other threads, which must not repeat their draws."""
    watch = Watch(generators)
    try:
        yield
    finally:
        moved = watch.moved()
        watch.restore(resting(moved) if moved and threading.active_count() > 1 else moved)


def really(
    tracer: Tracer,
    work: Callable[[RealStep, np.random.Generator], Result],
    one_call: float | None = None,
) -> Result:
    """`work`, given the real step and a generator of its own, within the time limit."""
    with unpatched(), _put_back(tracer.generators.last_found()):
        ours, steps = np.random.default_rng(_SEED).spawn(2)
        with Watchdog(tracer.name, tracer.time_limit, one_call) as watchdog:
            return watchdog.run(lambda: work(tracer.step.real(steps), ours))


def budget(tracer: Tracer, calls: int, seconds: float) -> Budget:
    """The user's number of calls, or else these, within half of the time that is left."""
    if tracer.real_calls is not None:
        return Budget(tracer.real_calls)
    return Budget(calls, min(seconds, tracer.time_limit.left() / 2))


def _walk(
    tracer: Tracer,
    step: RealStep,
    walks: Walks,
    runs: Iterator[tuple[Hashable, int]],
    allowed: Budget,
) -> Exception | None:
    """What the step raised, unless it is an object whose preallocated history has run out.

    That is an `IndexError` after the same number of steps in every run. A new copy then goes on.
    """
    overflow: IndexError | None = None
    lengths: list[int] = []
    while (error := counting.walk(step, walks, runs, allowed).error) is not None:
        walks.error = None
        lengths.append(len(walks.paths[-1]))
        is_always_there = lengths[-1] == lengths[0] > 1
        if tracer.step.start is None or not isinstance(error, IndexError) or not is_always_there:
            return error
        if overflow is None:  # Allow calls enough to see whether it comes again.
            allowed.calls = max(allowed.calls, allowed.made + lengths[0])
        overflow = error
    return overflow if len(lengths) == 1 else None


def _refutation(tracer: Tracer, laws: Sequence[Law], allowed: Budget) -> Disagreement | None:
    """What real runs hold against the laws: runs from each state in turn, or one of an object."""
    rows = [
        Row(
            {y: float(each.probability) for y, each in law.outcomes.items()},
            law.unexplored + law.numerical_error,
        )
        for law in laws
    ]
    longest = max(1, min(_LONGEST_RUN, allowed.calls // len(laws)))

    def work(step: RealStep, rng: np.random.Generator) -> Disagreement | None:
        order = [laws[k].start for k in rng.permutation(len(laws)).tolist()]
        # Short runs come first, so that a slow step is also seen from many states.
        lengths = itertools.chain([min(2, longest)], itertools.repeat(longest))
        runs: Iterator[tuple[Hashable, int]] = ((x, length) for length in lengths for x in order)
        if tracer.step.start is not None:  # One real object goes all the way.
            runs = itertools.repeat((tracer.step.start, sys.maxsize))
        walks = Walks(state_of(law.start) for law in laws)
        for _ in range(1 + _DOUBLINGS if tracer.real_calls is None else 1):
            if (error := _walk(tracer, step, walks, runs, allowed)) is not None:
                raise _unconfirmed(tracer, f"a real call raised {Raised(error)}") from error
            if counting.disagreement(walks, rows, _SUSPICION) is None:
                break
            if (found := counting.disagreement(walks, rows, accuracy.FALSE_ALARM)) is not None:
                return found
            allowed.calls *= 2
        return None

    return really(tracer, work)


def _likely_cause(tracer: Tracer) -> str:
    if tracer.step.start is not None:
        return "an attribute starts to matter only after more steps than were traced"
    values = [value for _, value in reach.reachable([tracer.function])]
    if any(registry.python_source(value) for value in values):
        return (
            "numba's compiled code does not do what its Python source does: it freezes globals "
            "when it compiles, and widens small integers"
        )
    packages = {getattr(value, "__name__", None) for value in values if type(value) is type(sys)}
    for package in sorted(packages & {"torch", "jax", "tensorflow", "cupy", "numba"}, key=str):
        return f"it draws through {package} in a way that is not traced"
    return (
        "it draws where the tracer cannot see (compiled code, another thread), two of its "
        "generators have one seed, or it keeps something from one call to the next"
    )


def _unconfirmed(tracer: Tracer, evidence: str) -> TraceError:
    return TraceError(
        f"The trace of {tracer.name} does not hold for the real code: {evidence}. Most likely "
        f"{_likely_cause(tracer)}. {SIMULATION_ADVICE}"
    )


def _in_words(found: Disagreement) -> str:
    x, y = found.move
    move = f"the outcome {shown(y)}" if x is NoState else f"{shown(x)} → {shown(y)}"
    return (
        f"{move} has probability {found.claimed:.4g} in the trace, but "
        f"{found.hits / found.trials:.4g} in real calls ({found.hits:,} of {found.trials:,})"
        + (", and like moves from other states are off the same way" if found.is_pooled else "")
    )


def _is_wanted(tracer: Tracer) -> bool:
    """A trace that is itself being traced cannot wait for the stand-ins to go."""
    return tracer.real_calls != 0 and current.run is None


def confirm(traced: Traced) -> Confirmation:
    """`TraceError` if real calls refute the trace."""
    found = _confirm(traced)
    searches = [law.numerical for law in traced.laws if law.numerical is not None]
    if not searches:
        return found
    error = max(law.numerical_error for law in traced.laws)
    way = "search and quadrature" if any(each.has_integrated for each in searches) else "search"
    probed = min(each.probes for each in searches)
    thin = f"rarer than about 1 in {probed:,}"
    if way != "search":
        thin = "that lies between two nodes of an integral, or is " + thin + ","
    note = (
        f"This is numerical: each probability was found by {way}, to within {error:.1g}. A range "
        f"of draws {thin} could have been missed if it has one result on all sides."
    )
    return found._replace(notes=[*found.notes, note], numerical_error=error)


def _confirm(traced: Traced) -> Confirmation:
    tracer, _, laws = traced
    if not _is_wanted(tracer):
        return Confirmation(0, "No real call confirmed the trace.", tracer.step.notes())
    allowed = budget(tracer, CALLS, SECONDS)
    if (found := _refutation(tracer, laws, allowed)) is not None:
        raise _unconfirmed(tracer, _in_words(found))
    calls, events = allowed.made, sum(len(law.outcomes) for law in laws)
    error = counting.resolution(calls / len(laws), events, accuracy.FALSE_ALARM)
    seen = f"an error of about {error:.1g} in a probability"
    if error >= 0.5:
        seen = "only gross errors, or those that many states share"
    of = "" if tracer.step.start is None else " on one object"
    extent = f"Confirmed by {calls:,} real calls{of}, which would show {seen}."
    return Confirmation(calls, extent, tracer.step.notes())


def confirm_error(tracer: Tracer, error: StepError) -> None:
    """`TraceError` if the real code does not raise, in calls enough that it should have."""
    if not _is_wanted(tracer) or not error.probability or tracer.step.start is not None:
        return
    enough = math.log(1 / accuracy.FALSE_ALARM) / error.probability
    allowed = budget(tracer, CALLS, SECONDS)
    if enough > allowed.calls:
        return
    start: Hashable = error.start
    runs = itertools.repeat((start, 1), math.ceil(enough))
    walks = Walks([state_of(start)])
    really(tracer, lambda step, _: counting.walk(step, walks, runs, allowed))
    if walks.error is None and allowed.made >= enough:
        evidence = (
            f"it raises {error.__cause__!r} with probability {error.probability:.4g} in the "
            f"trace, but never in {allowed.made:,} real calls"
        )
        raise _unconfirmed(tracer, evidence) from None
