"""The statistical cross-check, for code that cannot be traced.

With an exact chain, neither test leans on the central limit theorem, so the false-alarm rate is at
most `level` however slowly the chain mixes. The test of a target is in `judges/statistical.py`.
"""

import math
import numbers
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, cast

import numpy as np

import chains
from chains._support import options
from chains._support.display import brief
from chains._support.progress import Progress
from chains._support.schedule import generator
from chains.extend import accuracy, arguments, arithmetics, as_chain, scalars
from chains.typing import Array, ChainLike, Seed, State, StateFunction
from proofs.confirm import Budget, RealStep
from proofs.errors import TraceError
from proofs.judges import statistical, targets, wording
from proofs.judges.objects import require_start_on
from proofs.judges.subject import is_code
from proofs.time_limits import Watchdog
from proofs.tracing import calling, exploration, instances
from proofs.tracing.calling import Step
from proofs.tracing.sessions import Tracer
from proofs.typing import KernelLike, RandomFunction, Weights
from proofs.verdict import Verdict, Witness, inconclusive, noted, passed

_LEAST_CALLS, _LEAST_CALLS_FOR_TARGET = 20, 1000


def _impossible(x: State, y: object) -> Verdict:
    summary = f"The step moved {brief(x)} → {brief(y)}, which the exact chain never does."
    return Verdict("fail", summary, "transitions", Witness(move=(x, y)))


def _transitions(step: RealStep, chain: chains.Chain, calls: int, level: float) -> Verdict | None:
    """The same number of calls from each state, so that every count is exactly binomial."""
    from scipy.stats import binom

    with Progress("simulating", calls * len(chain), "call") as progress:

        def runs() -> Iterator[tuple[int, int]]:
            for _ in range(calls):
                yield from ((i, 1) for i in range(len(chain)))
                progress.advance(len(chain))

        walks = statistical.walk(step, chain.states, runs(), Budget(calls * len(chain)))
    states = walks.states
    counts = Counter((path[0], path[1]) for path in walks.paths)
    rows, columns, chances = chain.storage.entries
    moves = list(zip(rows.tolist(), columns.tolist(), strict=True))
    if impossible := counts.keys() - set(moves):
        i, j = min(impossible)
        return _impossible(states[i], states[j])
    seen, chances = np.array([counts[move] for move in moves]), np.minimum(chances, 1)
    tails = 2 * np.minimum(binom.cdf(seen, calls, chances), binom.sf(seen - 1, calls, chances))
    off = tails * len(moves) < level
    if not off.any():
        return None
    names = [(states[i], states[j]) for i, j in moves]
    table, details, _ = wording.comparison(
        ["move", "exact", "observed"], names, chances, seen / calls, off, np.asarray, wording.move
    )
    worst, p_value = int(tails.argmin()), float(tails.min() * len(moves))
    summary = (
        f"The step does not follow the exact chain: {off.sum():,} of {len(moves):,} transitions "
        f"are off in {calls:,} calls from each state (p = {p_value:.1g})."
    )
    witness = Witness(
        move=names[worst], exact=chances[worst], observed=seen[worst] / calls, p_value=p_value
    )
    return Verdict("fail", summary, "transitions", witness, table, details)


def _mean(
    step: RealStep,
    chain: chains.Chain,
    f: Array,
    n: int,
    level: float,
    source: np.random.Generator,
) -> Verdict | None:
    """Along a run, `g(X₁) − Pg(X₀)` sums to a martingale, which Freedman's inequality bounds."""
    law, g = chains.stationary(chain), chains.poisson_solution(chain, f)
    rows, columns, chances = chain.storage.entries
    jumps = g[columns] - chain.storage.matvec(g)[rows]
    variances, bound = np.bincount(rows, chances * jumps**2, len(chain)), np.abs(jumps).max()
    first = int(source.choice(len(chain), p=law))
    walks = statistical.walk(step, chain.states, iter([(first, n)]), Budget(n))
    *earlier, at = walks.paths[0]
    if at >= len(chain):
        return _impossible(walks.states[earlier[-1]], walks.states[at])
    visits = np.bincount(earlier, minlength=len(chain))
    mean, exact, total_variance = visits @ f / n, law @ f, n * law @ variances
    if not total_variance or bound < accuracy.TOLERANCE * np.abs(g).max():
        return None
    threshold = math.log(2 / level)
    # exp(slope·M − penalty) is a supermartingale for any slope. This one suits the mean variance.
    slope = math.log1p(bound * math.sqrt(2 * threshold / total_variance)) / bound
    penalty = (math.expm1(slope * bound) - slope * bound) / bound**2 * (visits @ variances)
    if slope * abs(n * (mean - exact) + g[at] - g[first]) - penalty < threshold:
        return None
    summary = "The mean of f over a run of {:,} is {}, too far from the exact {}."
    return Verdict(
        "fail",
        summary.format(n, *wording.numbers(mean, exact)),
        "mean",
        Witness(mean=mean, exact=exact),
    )


def _against_chain(
    step: RealStep,
    chain: chains.Chain,
    f: StateFunction | None,
    n: int,
    level: float,
    source: np.random.Generator,
) -> Verdict:
    calls = n // len(chain)
    if calls < _LEAST_CALLS:
        return inconclusive(f"n is too small; give at least {_LEAST_CALLS} calls to each state.")
    values = None if f is None else arguments.evaluate(f, chain.states)
    share = level if values is None else level / 2
    verdict = _transitions(step, chain, calls, share)
    if verdict is None and values is not None:
        verdict = _mean(step, chain, arithmetics.of(values).floats(values), n, share, source)
    if verdict is not None:
        return verdict
    # Hoeffding's bound, over all the transitions.
    unseen = math.sqrt(math.log(2 * len(chain.storage.entries.rows) / share) / (2 * calls))
    return passed(
        f"{calls:,} calls from each state fit the exact chain, at level {level:g}. An error "
        f"below about {unseen:.1g} in a transition probability could go unseen.",
        resolution=unseen,
    )


def _is_target(exact: object) -> bool:
    """A `Target`, a function, a dict of numbers or a vector. A chain has rows, not numbers."""
    if isinstance(exact, Mapping):
        exact = list(exact.values())
    if isinstance(exact, list | tuple):
        return all(isinstance(each, numbers.Number | str) for each in exact)
    return (
        isinstance(exact, chains.Target)
        or is_code(cast(KernelLike, exact))
        or getattr(exact, "ndim", None) == 1
    )


def check_simulation(
    step: RandomFunction,
    exact: ChainLike | Weights,
    *,
    n: int = 500_000,
    f: StateFunction | None = None,
    level: float = 1e-6,
    rng: Seed = None,
    time_limit: float | None = None,
    states: Iterable[object] | None = None,
    log: bool = False,
    start: object = None,
    key: Callable[[Any], object] | None = None,
) -> Verdict:
    """Test statistically that real calls of `step` fit an exact chain, or keep a target invariant.

    Parameters
    ----------
    step
        Your own `step(x)` or `step(x, rng)`. With a target, also `draw()` or `draw(rng)`.
    exact
        A chain, or a target: a `Target`, a dict of numbers, a vector or a weight function.
    n
        The number of calls.
    f
        With a chain, a function of state whose mean along a run is tested too.
    level
        Correct code fails with at most this probability.
    rng
        Seeds the generator that `step` is given. Code that draws from elsewhere must be seeded by
        the caller.
    time_limit
        In seconds. Running out is inconclusive.
    states, log, start, key
        With a target, as for `check_sampler`. An object gets one long run.

    Returns
    -------
    Verdict
        A pass is evidence, not proof, and says how large an error could have gone unseen.

    Examples
    --------
    >>> flip = lambda x, rng: x ^ (rng.random() < 0.3)
    >>> check_simulation(flip, [[0.75, 0.25], [0.25, 0.75]], n=20_000, rng=0).failed
    'transitions'
    >>> check_simulation(flip, [1, 2], n=20_000, rng=0).failed
    'invariant'
    """
    source = generator(rng)
    n, level = options.whole(n, "n", 1), scalars.real(level, "level", 0, 1)
    target = targets.target_from(cast(Weights, exact), states, log) if _is_target(exact) else None
    chain = None if target is not None else as_chain(cast(ChainLike, exact)).astype("float")
    if target is not None and f is not None:
        raise chains.InvalidArgumentError(
            "f= needs an exact chain, which gives the variance of its mean. With a target, leave "
            "it out."
        )
    if target is None and key is not None:
        raise chains.InvalidArgumentError(
            "With key=, give a target: the chain's stationary distribution."
        )
    is_draw = target is not None and key is None and calling.takes_no_state(step)
    tracer = Tracer.checked(step, "float", 1, takes_state=not is_draw, time_limit=time_limit)
    tracer = instances.keyed(tracer, start, key)
    if target is not None and tracer.step.start is not None:
        require_start_on(target, tracer)

    def test(way: Step) -> Verdict:
        real = way.real(source)
        if chain is not None:
            return _against_chain(real, chain, f, n, level, source)
        assert target is not None
        if n < _LEAST_CALLS_FOR_TARGET:
            return inconclusive(f"n is too small; give at least {_LEAST_CALLS_FOR_TARGET:,} calls.")
        if is_draw:
            return statistical.has_law(target, level)(way, real, source, Budget(n))
        return statistical.keeps_target(target, level, "invariant")(way, real, source, Budget(n))

    known = next(each.states for each in (target, chain) if each is not None)
    try:
        with (
            exploration.guarded(tracer, exploration.seeds(known, None)) as tracer,
            Watchdog(tracer.name, tracer.time_limit) as watchdog,
        ):
            verdict = watchdog.run(lambda: statistical.with_other_ways(tracer.step, test))
    except TraceError as error:
        verdict = inconclusive(str(error), error=error)
    except statistical.RaisedError as raised:
        raise raised.error from None
    return noted(verdict, method="statistical")
