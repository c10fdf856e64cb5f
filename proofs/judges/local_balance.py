"""Detailed balance on the moves out of chosen states, in a space too large to list.

The step is traced from each chosen state, and then from each state that it reaches, for the way
back. Flows are compared through the logarithms of the weights, which may be far from one.
"""

import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
from scipy import special

from chains._support.display import brief
from chains._support.progress import Progress
from chains.extend import Listed, accuracy
from chains.typing import State
from proofs import confirm
from proofs.confirm import Budget, RealStep
from proofs.errors import TraceError
from proofs.forms import state_of
from proofs.judges import precision, statistical, wording
from proofs.judges.judging import refused
from proofs.judges.precision import Tolerance
from proofs.judges.subject import move_evidence
from proofs.tracing import exploration, real_runs
from proofs.tracing.calling import Step
from proofs.tracing.real_runs import Traced
from proofs.tracing.search import messages
from proofs.tracing.search.explorer import Job
from proofs.tracing.search.records import Law
from proofs.tracing.sessions import Tracer
from proofs.verdict import Verdict, Witness, inconclusive, passed

# Of a state, or of the form in which the step returned it.
LogWeight = Callable[[Hashable], float]
# The ways back are traced from so many states at a time. Real calls confirm the first of these.
_STATES_AT_A_TIME = 64
_CALLS_FOR_A_PAIR = 2000


class _Move(NamedTuple):
    """The laws from its two ends, and the logarithm of `π(y) / π(x)`."""

    there: Law
    back: Law
    log_ratio: float
    # By how much each of the two log weights may have been rounded, on average.
    log_error: float

    @property
    def ends(self) -> tuple[State, State]:
        return state_of(self.there.start), state_of(self.back.start)

    def chances(self) -> tuple[float, float]:
        (x, y), outcomes = self.ends, self.back.outcomes
        reverse = float(outcomes[x].probability) if x in outcomes else 0.0
        return float(self.there.outcomes[y].probability), reverse

    def nearest_to_balance(self) -> "_Move":
        """With the ratio nearest to balance that the rounding of the log weights allows."""
        forward, backward = self.chances()
        if not (forward and backward):
            return self
        gap = math.log(forward) - math.log(backward) - self.log_ratio
        shift = math.copysign(min(abs(gap), 2 * self.log_error), gap)
        return self._replace(log_ratio=self.log_ratio + shift)

    def excess(self, tolerance: Tolerance) -> float:
        """The share of its flow by which it is out of balance, beyond all errors."""
        (x, y), (forward, backward), (rtol, rounding) = self.ends, self.chances(), tolerance
        here, there = special.expit([-self.log_ratio, self.log_ratio]).tolist()
        flows = here * forward + there * backward
        errors = here * self.there.error(y, rounding) + there * self.back.error(x, rounding)
        unexplored = here * self.there.unexplored + there * self.back.unexplored
        slack = rtol / 2 * flows + 2 * errors + unexplored
        return (abs(here * forward - there * backward) - slack) / max(flows, accuracy.TINY)


def _traced(
    tracer: Tracer, jobs: Sequence[Job], executor: Executor | None, progress: Progress | None
) -> list[Law]:
    with tracer.session(executor, progress) as laws_of:
        laws = laws_of(jobs)
    for job, law in zip(jobs, laws, strict=True):
        if law.unexplored > accuracy.UNEXPLORED_TOLERANCE:
            raise TraceError(messages.unfinished(job.state, law))
    return laws


def _failure(tracer: Tracer, summary: str, law: Law, y: State, **more: object) -> Verdict:
    lines, witness = move_evidence(tracer, law, state_of(law.start), y)
    return Verdict("fail", summary, "detailed_balance", Witness(witness, **more), details=lines)


def _unbalanced(tracer: Tracer, worst: _Move, off: int, count: int) -> Verdict:
    (x, y), (forward, backward) = worst.ends, worst.chances()
    with np.errstate(over="ignore"):
        ratio = float(np.exp(worst.log_ratio))
    needed, found = wording.numbers(forward / ratio if ratio else math.inf, backward)
    summary = (
        f"{tracer.name} is not in detailed balance ({off:,} of {count:,} moves are off).\n"
        f"Most unbalanced move: {wording.move((x, y))} has probability {forward:.4g} and "
        f"multiplies the weight by {ratio:.4g}. The way back needs {needed}, but has {found}."
    )
    if isinstance(x, tuple) and isinstance(y, tuple) and len(x) == len(y) > 8:
        summary += f"\nIt changes the entries {brief([k for k in range(len(x)) if x[k] != y[k]])}."
    return _failure(
        tracer, summary, worst.there, y, probability=forward, reverse_probability=backward
    )


class _Check(NamedTuple):
    starts: Sequence[Hashable]
    log_weight: LogWeight
    rtol: float | None
    executor: Executor | None

    def _laws_back(self, tracer: Tracer, ends: list[Hashable], kept: list[Law]) -> Iterator[Law]:
        """The first batch is appended to `kept`. The rest have only moves to chosen states."""
        chosen = set(map(state_of, self.starts))
        with Progress("tracing", len(ends), "state") as progress:
            for first in range(0, len(ends), _STATES_AT_A_TIME):
                part = ends[first : first + _STATES_AT_A_TIME]
                jobs = [Job(y, accuracy.NEGLIGIBLE_MASS, tracer.max_paths, chosen) for y in part]
                for law in _traced(tracer, jobs, self.executor, progress):
                    if first:
                        law.outcomes = {x: each for x, each in law.outcomes.items() if x in chosen}
                        law.returned = {}
                    else:
                        kept.append(law)
                    yield law

    def _balance(self, tracer: Tracer, moves: list[_Move], tolerance: Tolerance) -> Verdict:
        excesses = [move.excess(tolerance) for move in moves]
        if off := sum(excess > 0 for excess in excesses):
            return _unbalanced(tracer, moves[int(np.argmax(excesses))], off, len(moves))
        summary = (
            f"{tracer.name} is in detailed balance on the {len(moves):,} moves out of the "
            f"{len(self.starts):,} given {'state' if len(self.starts) == 1 else 'states'}. No "
            "other move was checked."
        )
        return passed(summary, moves=len(moves))

    def _judged(self, tracer: Tracer, moves: list[_Move]) -> Verdict:
        """With the allowances for large log weights and for float32, where they are needed."""
        double, single = precision.double(self.rtol), precision.single(self.rtol)
        error = max((move.log_error for move in moves if move.excess(double) > 0), default=0)
        if has_large_logs := precision.matters(error, double.rtol):
            moves = [move.nearest_to_balance() for move in moves]
        if any(move.excess(double) > 0 for move in moves) and precision.is_single(tracer):
            verdict = precision.in_float32(self._balance(tracer, moves, single), single.rtol)
        else:
            verdict = self._balance(tracer, moves, double)
        return precision.with_rounded_logs(verdict, error) if has_large_logs else verdict

    def _with_ways_back(self, tracer: Tracer, laws: list[Law]) -> Verdict:
        """`laws` are from the chosen states. Some laws from their neighbours are appended."""
        by_state = {state_of(law.start): law for law in laws}
        steps = [(law, y) for x, law in by_state.items() for y in law.outcomes if y != x]
        ends = {y: law.returned.get(y, y) for law, y in steps}
        logs = {y: self.log_weight(end) for y, end in ends.items()}
        logs |= {state_of(x): self.log_weight(x) for x in self.starts}
        for law, y in steps:
            if logs[y] == -math.inf:
                summary = (
                    f"{tracer.name} is not in detailed balance: it moves "
                    f"{brief(law.start)} → {brief(y)}, which is off the support."
                )
                return _failure(tracer, summary, law, y)
        others = [end for y, end in ends.items() if y not in by_state]
        by_state |= {state_of(law.start): law for law in self._laws_back(tracer, others, laws)}
        moves = []
        for law, y in steps:
            before, after = logs[state_of(law.start)], logs[y]
            error = accuracy.LOG_WEIGHT_ROUNDING * (abs(before) + abs(after)) / 2
            moves.append(_Move(law, by_state[y], after - before, error))
        return self._judged(tracer, moves)

    def by_tracing(self, tracer: Tracer) -> Verdict:
        starts = [state_of(x) if tracer.step.freezes else x for x in self.starts]
        jobs = [Job(x, accuracy.NEGLIGIBLE_MASS, tracer.max_paths) for x in starts]
        laws = _traced(tracer, jobs, self.executor, None)
        verdict = self._with_ways_back(tracer, laws)
        states = Listed(state_of(law.start) for law in laws)
        return real_runs.confirm(Traced(tracer, states, laws)).added_to(verdict)

    def by_real_calls(
        self, step: Step, real: RealStep, rng: np.random.Generator, budget: Budget
    ) -> Verdict:
        """If starts are in proportion to the weights, a move's direction is a fair coin."""

        def called(start: Hashable, count: int) -> list[Hashable]:
            return statistical.results(real, start, count, budget)

        limit = confirm.threshold(budget.calls, accuracy.FALSE_ALARM)
        crossings: dict[tuple[State, State], np.ndarray] = {}
        for start in itertools.cycle(self.starts):
            if not (reached := called(start, 1)):
                break
            x, y = move = state_of(start), state_of(reached[0])
            if x == y:
                continue
            log_ratio = self.log_weight(reached[0]) - self.log_weight(start)
            from_y = int(rng.binomial(_CALLS_FOR_A_PAIR, special.expit(log_ratio)))
            there = [state_of(z) for z in called(start, _CALLS_FOR_A_PAIR - from_y)].count(y)
            back = [state_of(z) for z in called(reached[0], from_y)].count(x)
            if not budget.allows_another():
                break
            counts = crossings[move] = crossings.get(move, 0) + np.array([[there], [back]])
            if statistical.unfairness(*counts)[0] >= limit:
                summary = (
                    f"{step.name} is not in detailed balance. Of real calls started from two "
                    f"states in proportion to their weights, {counts[0, 0]:,} moved "
                    f"{wording.move(move)} and {counts[1, 0]:,} moved back."
                )
                witness = Witness(move=move)
                return Verdict("fail", summary, "detailed_balance", witness, method="statistical")
        return inconclusive(
            f"{budget.made:,} real calls show no imbalance on {len(crossings):,} moves. Only a "
            "gross error on a likely move would have shown."
        )


def judged_locally(
    tracer: Tracer,
    starts: Sequence[Hashable],
    log_weight: LogWeight,
    rtol: float | None,
    executor: Executor | None,
) -> Verdict:
    check = _Check(starts, log_weight, rtol, executor)
    try:
        return exploration.in_the_way_that_works(tracer, check.by_tracing)
    except TraceError as error:
        verdict = refused(error)
    test = statistical.unless_it_remembers(check.by_real_calls, None, Listed(map(state_of, starts)))
    return statistical.fall_back(tracer, verdict, test)
