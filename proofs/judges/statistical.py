"""Judging code by counts of real calls, where it cannot be traced.

If `X` is drawn from the target and the step leaves the target invariant, then `Y`, some steps
later, has the target's law too. So for any set, a run is as likely to enter it as to leave it, and
the runs that cross its boundary are fair coins. That holds however slowly the chain mixes.

An object, or a step with a cache, cannot be started just anywhere, so it gets one long run,
judged by batch means. That test alone assumes that the run mixes, and looks only at the states that
every batch visits.
"""

import itertools
import math
import traceback
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from chains import Chain, Target
from chains.extend import Listed, Space, accuracy
from chains.typing import Array, Indices, State
from proofs import confirm, returns
from proofs.confirm import Budget, RealStep, Row, Walks
from proofs.errors import NotAStateError, TimeLimitError
from proofs.forms import held, shown, state_of
from proofs.judges import wording
from proofs.judges.targets import probabilities_on_support
from proofs.tracing import reach, real_runs
from proofs.tracing.calling import NoState, Raised, Step
from proofs.tracing.sessions import Tracer
from proofs.verdict import Verdict, Witness, inconclusive, noted

# Unless the user sets their number: so many calls, or as many as fit in so many seconds.
CALLS, SECONDS = 200_000, 3.0
# The trace has run the code already, so a call that takes longer than this is taken to be endless.
SECONDS_FOR_ONE_CALL = 10.0
# Half of the calls go to single steps, and half to runs this long, in which a slow drift adds up.
_RUN = 16
_BATCHES = 32
_MAX_COORDINATES = 64
# So many calls are watched, to learn whether the step keeps numbers from one to the next.
_PROBES = 32

Test = Callable[[Step, RealStep, np.random.Generator, Budget], Verdict]


class RaisedError(Exception):
    """The real step raised `error`."""

    def __init__(self, walks: Walks, error: Exception) -> None:
        self.error, self.steps = error, len(walks.paths[-1]) - 1
        self.state, self.given = walks.states[walks.paths[-1][-1]], walks.given


def _failed(summary: str, claim: str, **witness: object) -> Verdict:
    return Verdict("fail", summary, claim, Witness(witness), method="statistical")


def _fits(summary: str, resolution: float) -> Verdict:
    return Verdict("pass", summary, witness=Witness(resolution=resolution), method="statistical")


def walk(
    step: RealStep,
    states: Space,
    runs: Iterator[tuple[int, int]],
    budget: Budget,
    start: Hashable | None = None,
) -> Walks:
    """Runs from these positions, each in the form in which the step first returned that state."""
    listed = list(states)
    forms: dict[int, Hashable] = {}

    def keep(at: int, value: Any) -> None:
        if at not in forms:
            forms[at] = held(value)

    starts = ((start or forms.get(at, listed[at]), length) for at, length in runs)
    walks = confirm.walk(step, Walks(listed), starts, budget, keep if start is None else None)
    if walks.error is not None:
        raise RaisedError(walks, walks.error)
    return walks


def results(step: RealStep, start: Hashable, count: int, budget: Budget) -> list[Hashable]:
    """What so many calls from `start` return, each as `held` gives it."""
    found: list[Hashable] = []

    def keep(value: Any) -> State:
        found.append(held(value))
        return state_of(start)

    runs = itertools.repeat((start, 1), count)
    walks = confirm.walk(RealStep(step.call, keep), Walks([state_of(start)]), runs, budget)
    if walks.error is not None:
        raise RaisedError(walks, walks.error)
    return found


def _off_support(name: str, walks: Walks, size: int, claim: str) -> Verdict | None:
    if len(walks.states) == size:
        return None
    x, y = next(path[-2:] for path in walks.paths if path[-1] >= size)
    move = walks.states[x], walks.states[y]
    returns.require_true_move(name, move[1], set(walks.states[:size]))
    summary = f"In a real call {name} moved {wording.move(move)}, which is off the support."
    return _failed(summary, claim, move=move)


class _Partition(NamedTuple):
    """The states in sets: the number of each state's set, and the words for a set."""

    labels: Indices
    words: Callable[[int], str]


def _partitions(states: Space, law: Array) -> Iterator[_Partition]:
    """Single states; and, since among many each is seldom seen, by weight and by coordinate."""
    yield _Partition(np.arange(len(law)), lambda k: f"state {shown(states[k])}")
    order = np.argsort(-law, kind="stable")
    heavier = np.zeros(len(law), int)
    heavier[order[np.cumsum(law[order]) - law[order] < 0.5]] = 1
    yield _Partition(heavier, lambda k: f"the {('lighter', 'heavier')[k]} states")
    if all(type(x) is tuple for x in states):
        for i, column in enumerate(itertools.islice(zip(*states, strict=False), _MAX_COORDINATES)):
            yield _by_coordinate(i, column)


def _by_coordinate(i: int, column: tuple[State, ...]) -> _Partition:
    numbers = {value: k for k, value in enumerate(dict.fromkeys(column))}
    labels = np.array([numbers[value] for value in column])
    return _Partition(labels, lambda k: f"the states with x[{i}] = {shown(list(numbers)[k])}")


def unfairness(heads: Array, tails: Array) -> Array:
    """For each pair of counts, the evidence that they are not those of a fair coin."""
    return confirm.surprise(heads, heads + tails, np.array(0.5), np.array(0.5))


def _ends(walks: Walks, length: int) -> Indices:
    """The first and the last states of the runs of this length, as two rows."""
    pairs = [(path[0], path[-1]) for path in walks.paths if len(path) == length + 1]
    return np.array(pairs, int).reshape(-1, 2).T


def _invariance(target: Target, level: float, claim: str) -> Test:
    """With the claim `"detailed_balance"`, each move is held against its reverse as well."""
    states, law = target.support, probabilities_on_support(target)

    def test(step: Step, real: RealStep, rng: np.random.Generator, budget: Budget) -> Verdict:
        def runs() -> Iterator[tuple[int, int]]:
            while True:
                starts = rng.choice(len(law), 64 * (_RUN + 1), p=law).tolist()
                yield from zip(starts, itertools.cycle([1] * _RUN + [_RUN]))

        walks = walk(real, states, runs(), budget)
        if (verdict := _off_support(step.name, walks, len(law), claim)) is not None:
            return verdict
        partitions = list(_partitions(states, law))
        sets = sum(int(each.labels.max()) + 1 for each in partitions)
        moves = len(law) ** 2 if claim == "detailed_balance" else 0
        limit = confirm.threshold(2 * sets + moves, level)
        ends = {length: _ends(walks, length) for length in (1, _RUN)}
        for (length, pairs), (labels, words) in itertools.product(ends.items(), partitions):
            before, after = labels[pairs]
            left, entered = (
                np.bincount(side[before != after], minlength=labels.max() + 1)
                for side in (before, after)
            )
            surprises = unfairness(entered, left)
            if surprises[k := int(surprises.argmax())] >= limit:
                summary = (
                    f"{step.name} does not leave the target invariant. Of {len(before):,} real "
                    f"{'calls' if length == 1 else f'runs of {length} steps'} started from the "
                    f"target, {entered[k]:,} entered {words(k)} and {left[k]:,} left."
                )
                members = [states[j] for j in np.flatnonzero(labels == k).tolist()]
                return _failed(summary, claim, state=members[0], states=members)
        if moves and (verdict := _unbalanced(step, states, ends[1], limit)) is not None:
            return verdict
        error = 2 * confirm.resolution(ends[1].shape[1], 2 * sets, level)
        return _fits(
            f"{budget.made:,} real calls started from the target show no drift. A step that "
            f"changes a state's probability by less than about {error:.1g} could go unseen.",
            error,
        )

    return test


def _unbalanced(step: Step, states: Space, pairs: Array, limit: float) -> Verdict | None:
    tails, heads = pairs
    _, first, pair = np.unique(
        np.sort(pairs, axis=0), return_index=True, return_inverse=True, axis=1
    )
    if not len(first):
        return None
    up, down = (np.bincount(pair.ravel(), side) for side in (tails < heads, tails > heads))
    surprises = unfairness(up, down)
    if surprises[k := int(surprises.argmax())] < limit:
        return None
    x, y = (states[j] for j in sorted(pairs[:, first[k]].tolist()))
    summary = (
        f"{step.name} is not in detailed balance. Of {len(tails):,} real calls started from the "
        f"target, {up[k]:,.0f} moved {wording.move((x, y))} and {down[k]:,.0f} moved back."
    )
    return _failed(summary, "detailed_balance", move=(x, y) if up[k] > down[k] else (y, x))


def _has_run_out(raised: RaisedError, run: Callable[[], Walks], budget: Budget) -> bool:
    """Whether further runs all end in the same `IndexError` after as many steps."""
    if not isinstance(raised.error, IndexError) or not raised.steps:
        return False

    def ends_alike() -> bool:
        budget.renew()
        try:
            run()
        except RaisedError as again:
            return again.steps == raised.steps
        return False

    # Two runs of random length often end together by chance, and ten hardly ever do.
    return all(ends_alike() for _ in range(9))


def _long_run(target: Target, level: float, claim: str) -> Test:
    """One run, of the step's object or else from the heaviest state."""
    states, law = target.support, probabilities_on_support(target)

    def test(step: Step, real: RealStep, rng: np.random.Generator, budget: Budget) -> Verdict:
        def run() -> Walks:
            return walk(real, states, iter([(int(law.argmax()), budget.calls)]), budget, step.start)

        try:
            walks = run()
        except RaisedError as raised:
            if step.start is None or not _has_run_out(raised, run, budget):
                raise
            return inconclusive(
                f"Every real run raises IndexError after {raised.steps:,} steps, as when a "
                "preallocated history is full. Give the object room for a long run."
            )
        if (verdict := _off_support(step.name, walks, len(law), claim)) is not None:
            return verdict
        (path,) = walks.paths
        # The first fifth is burn-in.
        batches = np.array_split(np.array(path[len(path) // 5 :]), _BATCHES)
        counts = np.array([np.bincount(batch, minlength=len(law)) for batch in batches])
        seen = np.flatnonzero(counts.all(axis=0))
        opening = f"One real run of {budget.made:,} steps"
        if len(seen) < 2:
            visited = f"{len(set(path)):,} of {len(law):,} states"
            return inconclusive(f"{opening} visited {visited}, and mixed too little to be judged.")
        shares = counts[:, seen] / counts[:, seen].sum(axis=1, keepdims=True)
        found, wanted = shares.mean(axis=0), law[seen] / law[seen].sum()
        allowed = _standard_errors(shares, len(batches[0]))
        allowed *= -special.stdtrit(_BATCHES - 1, level / (2 * len(seen)))
        off = np.abs(found - wanted) > allowed
        among = "" if len(seen) == len(law) else f" among the {len(seen):,} states it visits often"
        if not off.any():
            error = float(allowed.max())
            summary = (
                f"{opening} rules out errors above about {error:.1g} in the frequencies{among}."
            )
            return _fits(summary, error)
        names = [states[k] for k in seen.tolist()]
        table, details, order = wording.comparison(
            ["state", "target", "observed"], names, wanted, found, off, np.asarray
        )
        summary = f"{opening} of {step.name} does not have the target's frequencies{among}."
        verdict = _failed(summary, claim, state=names[order[0]], states=[names[k] for k in order])
        return replace(verdict, table=table, details=details)

    return test


def _standard_errors(shares: Array, batch_size: int) -> Array:
    """Of the mean over batches, allowing for correlation between neighbours and for rounding."""
    centred = shares - shares.mean(axis=0)
    squares = (centred**2).sum(axis=0) + len(shares) / batch_size**2
    correlation = ((centred[1:] * centred[:-1]).sum(axis=0) / squares).clip(0, 0.95)
    variance = squares / (len(shares) - 1) * (1 + correlation) / (1 - correlation)
    return np.asarray(np.sqrt(variance / len(shares)))


def _against_rows(states: Space, rows: list[Row], level: float, claim: str, other: str) -> Test:
    def test(step: Step, real: RealStep, rng: np.random.Generator, budget: Budget) -> Verdict:
        walks = walk(real, states, ((k, 1) for k in itertools.cycle(range(len(rows)))), budget)
        found = confirm.disagreement(walks, rows, level)
        if found is None:
            events = sum(len(row.chances) for row in rows)
            error = confirm.resolution(budget.made / len(rows), events, level)
            summary = (
                f"{budget.made:,} real calls fit {other}, at level {level:g}. An error below about "
                f"{error:.1g} in a probability could go unseen."
            )
            return _fits(summary, error)
        x, y = found.move
        summary = (
            f"{step.name} does not follow {other}: "
            f"{shown(y) if x is NoState else wording.move(found.move)} should have probability "
            f"{found.claimed:.4g}, but came in {found.hits:,} of {found.trials:,} real calls."
        )
        return _failed(summary, claim, **({"outcome": y} if x is NoState else {"move": (x, y)}))

    return test


def has_law(target: Target, level: float) -> Test:
    row = Row(dict(zip(target.support, probabilities_on_support(target).tolist(), strict=True)))
    return _against_rows(Listed([NoState]), [row], level, "law", "the target's law")


def same_kernel(chain: Chain) -> Test:
    rows: list[dict[State, float]] = [{} for _ in chain.states]
    for i, j, chance in zip(*chain.astype("float").storage.entries, strict=True):
        rows[i][chain.states[j]] = chance
    claimed = list(map(Row, rows))
    return _against_rows(
        chain.states, claimed, accuracy.FALSE_ALARM, "same_kernel", "the other kernel"
    )


def with_other_ways(step: Step, attempt: Callable[[Step], Verdict]) -> Verdict:
    """If the step raises, each other way of calling it is tried. The first error is raised."""
    errors: list[RaisedError] = []
    way: Step | None = step
    while way is not None:
        try:
            return noted(attempt(way), *way.notes())
        except RaisedError as error:
            errors.append(error)
            way = way.after_raising_on(held(error.given))
    raise errors[0]


def _numbers_in_reach(step: Step) -> dict[object, object]:
    found: dict[object, object] = {}
    for slot, value in reach.reachable([step.function], with_scalars=True):
        if isinstance(value, int | float | str | np.generic):
            found[id(slot.holder), slot.key] = value
        elif type(value) is np.ndarray:
            found[id(slot.holder), slot.key] = hash(value.tobytes()), value.shape
    return found


def _only_counts(before: dict[object, Any], after: dict[object, Any]) -> bool:
    """Whether all that has changed is integers that have risen. A history only adds places."""
    pairs = ((before[place], after[place]) for place in before.keys() & after.keys())
    return all(
        repr(old) == repr(new)
        or (isinstance(new, int | np.integer) and isinstance(old, int | np.integer) and new > old)
        for old, new in pairs
    )


def unless_it_remembers(test: Test, otherwise: Test | None, states: Space) -> Test:
    """`test`, unless the step keeps numbers between calls; then the long run `otherwise`.

    `test` starts the step anywhere, which is unfair to one that keeps a cache of its state. Even
    the long run may start at a state to which the cache does not belong, so it never gives a fail.
    """

    def chosen(step: Step, real: RealStep, rng: np.random.Generator, budget: Budget) -> Verdict:
        seen = [_numbers_in_reach(step)]

        def probed(value: Any) -> Any:
            seen.append(_numbers_in_reach(step))
            return real.call(value)

        runs = ((states[k], 4) for k in rng.integers(states.size, size=_PROBES).tolist())
        confirm.walk(RealStep(probed), Walks(states), runs, Budget(_PROBES, SECONDS / 4))
        if all(itertools.starmap(_only_counts, itertools.pairwise(seen))):
            verdict = test(step, real, rng, budget)
            if verdict or _only_counts(seen[-1], _numbers_in_reach(step)):
                return verdict
            budget.renew()
        reason = (
            f"{step.name} keeps numbers from one call to the next, which may belong to another "
            "state than the one that it is given. Pass the object that holds them as start=, with "
            "key=."
        )
        if otherwise is None:
            return inconclusive(reason)
        try:
            verdict = otherwise(step, real, rng, budget)
        except RaisedError:
            return inconclusive(reason)
        if verdict:
            return verdict
        return replace(verdict, status="inconclusive", failed=None, notes=[reason])

    return chosen


def keeps_target(target: Target, level: float, claim: str) -> Test:
    """The test of a step against its target."""
    run = _long_run(target, level / 2, claim)
    of_states = unless_it_remembers(_invariance(target, level / 2, claim), run, target.support)
    return lambda step, *rest: (of_states if step.start is None else run)(step, *rest)


def fall_back(tracer: Tracer, undecided: Verdict, test: Test) -> Verdict:
    """A fail if real calls show a clear violation; else `undecided`, with what they rule out.

    If the step raised in its trace, `undecided` is a fail already, and stands.
    """
    is_final = isinstance(undecided.witness.get("error"), TimeLimitError | NotAStateError)
    if undecided.failed or is_final or tracer.real_calls == 0:
        return undecided

    def attempt(step: Step) -> Verdict:
        budget = real_runs.budget(tracer, CALLS, SECONDS)
        one_call = SECONDS_FOR_ONE_CALL if tracer.time_limit.seconds == math.inf else None
        return real_runs.really(
            replace(tracer, step=step), lambda real, rng: test(step, real, rng, budget), one_call
        )

    try:
        verdict = with_other_ways(tracer.step, attempt)
    except (TimeLimitError, NotAStateError) as error:
        return noted(undecided, str(error))
    except RaisedError as raised:
        cause = raised.error
        *_, (innermost, _) = traceback.walk_tb(cause.__traceback__)
        if str(innermost.f_globals.get("__name__")).startswith("proofs."):
            return noted(undecided, f"It could not be called for real either: {cause}")
        place = "" if raised.state is NoState else f" from state {shown(raised.state)}"
        summary = f"In a real call{place}, {tracer.name} raised {Raised(cause)}"
        verdict = _failed(summary, "runs", error=cause)
    if verdict.status == "fail":
        return noted(verdict, f"This verdict rests on real calls. {undecided.summary}")
    witness = Witness(undecided.witness | verdict.witness)
    return noted(
        replace(undecided, witness=witness), verdict.summary, *verdict.notes, method="statistical"
    )
