"""The statistical cross-check, for code that cannot be traced.

Neither test leans on the central limit theorem, so the false-alarm rate is at most `level` however
slowly the chain mixes.
"""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

import chains
from chains._support import options
from chains._support.display import brief
from chains._support.progress import Progress
from chains._support.schedule import generator
from chains._support.states import freeze
from chains.extend import accuracy, arguments, arithmetics, as_chain, scalars
from chains.typing import Array, ChainLike, Seed, State, StateFunction
from proofs.judges import wording
from proofs.tracing import calling
from proofs.tracing.adapters.numpy import GENERATOR
from proofs.typing import RandomFunction
from proofs.verdict import Verdict, Witness, inconclusive, passed

_LEAST_CALLS = 20


def _position(chain: chains.Chain, outcome: object) -> int | None:
    found = chain.states.find(outcome)
    return chain.states.find(freeze(outcome)) if found is None else found


def _impossible(x: State, y: object) -> Verdict:
    summary = f"The step moved {brief(x)} → {brief(freeze(y))}, which the exact chain never does."
    return Verdict("fail", summary, "transitions", Witness(move=(x, freeze(y))))


def _transitions(
    call: Callable[[Any], Any], chain: chains.Chain, calls: int, level: float, progress: Progress
) -> Verdict | None:
    """The same number of calls from each state, so that every count is exactly binomial."""
    from scipy.stats import binom

    counts: Counter[tuple[int, int]] = Counter()
    states = list(chain.states)
    for _ in range(calls):
        for i, x in enumerate(states):
            y = call(x)
            j = _position(chain, y)
            if j is None:
                return _impossible(x, y)
            counts[i, j] += 1
        progress.advance(len(states))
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
    call: Callable[[Any], Any],
    chain: chains.Chain,
    f: Array,
    n: int,
    level: float,
    source: np.random.Generator,
    progress: Progress,
) -> Verdict | None:
    """Along a run, `g(X₁) − Pg(X₀)` sums to a martingale, which Freedman's inequality bounds."""
    law, g = chains.stationary(chain), chains.poisson_solution(chain, f)
    rows, columns, chances = chain.storage.entries
    jumps = g[columns] - chain.storage.matvec(g)[rows]
    variances, bound = np.bincount(rows, chances * jumps**2, len(chain)), np.abs(jumps).max()
    at = first = int(source.choice(len(chain), p=law))
    visits, states = [0] * len(chain), list(chain.states)
    for _ in range(n):
        visits[at] += 1
        y = call(states[at])
        later = _position(chain, y)
        if later is None:
            return _impossible(states[at], y)
        at = later
        progress.advance()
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


def check_simulation(
    step: RandomFunction,
    exact: ChainLike,
    *,
    n: int = 500_000,
    f: StateFunction | None = None,
    level: float = 1e-6,
    rng: Seed = None,
) -> Verdict:
    """That `n` real calls of `step` fit the exact chain, and so does the mean of `f` along a run.

    Correct code fails with probability at most `level`. A pass is evidence, not proof, and says how
    large an error could have gone unseen. `rng` seeds the generator that `step` is given; code that
    draws from elsewhere must be seeded by the caller.

    >>> flip = lambda x, rng: x ^ (rng.random() < 0.3)
    >>> check_simulation(flip, [[0.75, 0.25], [0.25, 0.75]], n=20_000, rng=0).failed
    'transitions'
    """
    chain, source = as_chain(exact).astype("float"), generator(rng)
    n, level = options.whole(n, "n", 1), scalars.real(level, "level", 0, 1)
    parameter, steps_rng = calling.rng_parameter(step, takes_state=True), source
    if parameter is not None and (kind := calling.rng_kind(parameter)) is not GENERATOR:
        steps_rng = kind.real_class(int(source.integers(2**32)))
    call = calling.bound(step, parameter, steps_rng, takes_state=True)
    calls = n // len(chain)
    if calls < _LEAST_CALLS:
        return inconclusive(f"n is too small; give at least {_LEAST_CALLS} calls to each state.")
    values = None if f is None else arguments.evaluate(f, chain.states)
    share = level if values is None else level / 2
    with Progress("simulating", n if f is None else 2 * n, "call") as progress:
        verdict = _transitions(call, chain, calls, share, progress)
        if verdict is None and values is not None:
            verdict = _mean(
                call, chain, arithmetics.of(values).floats(values), n, share, source, progress
            )
    if verdict is not None:
        return verdict
    # Hoeffding's bound, over all the transitions.
    unseen = math.sqrt(math.log(2 * len(chain.storage.entries.rows) / share) / (2 * calls))
    return passed(
        f"{calls:,} calls from each state fit the exact chain, at level {level:g}. An error "
        f"below about {unseen:.1g} in a transition probability could go unseen.",
        resolution=unseen,
    )
