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
from chains.extend import arguments, arithmetics, as_chain, scalars
from chains.typing import Array, ChainLike, Seed, StateFunction
from proofs.checks import wording
from proofs.tracing import calling, stand_ins
from proofs.verdict import Verdict, Witness, inconclusive, passed

_LEAST_CALLS = 20


def _position(chain: chains.Chain, outcome: Any) -> int | None:
    found = chain.states.find(outcome)
    return chain.states.find(freeze(outcome)) if found is None else found


def _impossible(x: Any, y: Any) -> Verdict:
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
            j = _position(chain, y := call(x))
            if j is None:
                return _impossible(x, y)
            counts[i, j] += 1
        progress.advance(len(states))
    rows, columns, chances = chain.storage.entries
    moves = list(zip(rows.tolist(), columns.tolist(), strict=True))
    for i, j in sorted(counts.keys() - set(moves))[:1]:
        return _impossible(states[i], states[j])
    seen, chances = np.array([counts[move] for move in moves]), np.minimum(chances, 1)
    tails = 2 * np.minimum(binom.cdf(seen, calls, chances), binom.sf(seen - 1, calls, chances))
    off = tails * len(moves) < level
    if not off.any():
        return None
    names = [(states[i], states[j]) for i, j in moves]
    table, cut, order = wording.comparison(
        ["move", "exact", "observed"], names, chances, seen / calls, off, np.asarray
    )
    for row, k in zip(table[1:], order, strict=False):
        row[0] = " → ".join(map(brief, names[k]))
    worst, p_value = int(tails.argmin()), float(tails.min() * len(moves))
    summary = (
        f"The step does not follow the exact chain: {off.sum():,} of {len(moves):,} transitions "
        f"are off in {calls:,} calls from each state (p = {p_value:.1g})."
    )
    witness = Witness(
        move=names[worst], exact=chances[worst], observed=seen[worst] / calls, p_value=p_value
    )
    return Verdict("fail", summary, "transitions", witness, table, cut)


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
        later = _position(chain, y := call(states[at]))
        if later is None:
            return _impossible(states[at], y)
        at = later
        progress.advance()
    mean, exact, spread = visits @ f / n, law @ f, n * law @ variances
    if not spread or bound < 1e-9 * np.abs(g).max():
        return None
    evidence = math.log(2 / level)
    slope = math.log1p(bound * math.sqrt(2 * evidence / spread)) / bound
    penalty = (math.expm1(slope * bound) - slope * bound) / bound**2 * (visits @ variances)
    if slope * abs(n * (mean - exact) + g[at] - g[first]) - penalty < evidence:
        return None
    summary = "The mean of f over a run of {:,} is {}, too far from the exact {}."
    return Verdict(
        "fail",
        summary.format(n, *wording.numbers(mean, exact)),
        "mean",
        Witness(mean=mean, exact=exact),
    )


def check_simulation(
    step: Callable[..., Any],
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
    parameter, own = calling.rng_parameter(step, 1), source
    if parameter is not None and (kind := calling.rng_kind(parameter)) is not stand_ins.GENERATOR:
        own = kind(int(source.integers(2**32)))
    call, calls = calling.bound(step, parameter, own, 1), n // len(chain)
    if calls < _LEAST_CALLS:
        return inconclusive(f"n is too small; give at least {_LEAST_CALLS} calls to each state.")
    values = None if f is None else arguments.evaluate(f, chain.states)
    share = level if values is None else level / 2
    with Progress("simulating", n * (1 + (f is not None)), "call") as progress:
        verdict = _transitions(call, chain, calls, share, progress)
        if verdict is None and values is not None:
            verdict = _mean(
                call, chain, arithmetics.of(values).floats(values), n, share, source, progress
            )
    unseen = math.sqrt(math.log(2 * len(chain.storage.entries.rows) / share) / (2 * calls))
    return (
        verdict
        if verdict is not None
        else passed(
            f"{calls:,} calls from each state fit the exact chain, at level {level:g}. An error "
            f"below about {unseen:.1g} in a transition probability could go unseen.",
            resolution=unseen,
        )
    )
