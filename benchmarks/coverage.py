"""How often each 95% interval holds the true mean, which is known in closed form.

A trial is a *silent miss* if its interval misses and nothing warned. An estimator that covers at
its level, or warns, has at most 5% of them. On ordinary input it must hardly warn, too.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import signal, stats

import chains
import samplers
from benchmarks.harness import Result

TRIALS = 1000
METHODS = ("batch_means", "initial_sequence", "thinning")
Interval = tuple[float, float]
Draw = Callable[[Generator], np.ndarray]


class Case(NamedTuple):
    name: str
    interval: Callable[[Generator], Interval]
    truth: float
    is_ordinary: bool = False


class Shares(NamedTuple):
    covered: float
    warned: float
    silent_misses: float


def measure(case: Case, trials: int) -> Shares:
    rng, covered, warned = np.random.default_rng(0), [], []
    for _ in range(trials):
        with warnings.catch_warnings(record=True, action="always") as heard:
            low, high = case.interval(rng)
        covered.append(low <= case.truth <= high)
        warned.append(any(each.category is chains.ChainWarning for each in heard))
    silent = ~np.array(covered) & ~np.array(warned)
    return Shares(np.mean(covered), np.mean(warned), silent.mean())


def most_misses(trials: int, false_alarm: float) -> float:
    """The share of misses that a true 95% interval exceeds with at most this chance."""
    return stats.binom.isf(false_alarm, trials, 0.05) / trials


def _ar(rho: float, shape: int | tuple[int, int], rng: Generator) -> np.ndarray:
    """Stationary AR(1), with mean 0 and variance 1."""
    noise = rng.standard_normal(shape)
    noise[..., 1:] *= math.sqrt(1 - rho * rho)
    return signal.lfilter([1], [1, -rho], noise)


def _two_state(up: float, down: float, n: int, rng: Generator) -> np.ndarray:
    """A stationary run on 0 and 1, from its geometric holding times."""
    states = (np.arange(n) + (rng.random() < up / (up + down))) % 2
    ends = rng.geometric(np.where(states, down, up)).cumsum()
    return states[np.searchsorted(ends, np.arange(n), "right")]


def _ring(size: int, stay: float, n: int, rng: Generator) -> np.ndarray:
    """Whether a one-way walk round a ring is at 0."""
    return (rng.integers(size) + (rng.random(n) >= stay).cumsum()) % size == 0


def _runs() -> Iterator[tuple[str, Draw, float, bool]]:
    """A name, a run or replicas of it, the true mean, and whether it is ordinary."""
    n = 10_000
    yield "independent, n = 200", partial(_ar, 0, 200), 0, True
    yield "exponential, n = 1,000", lambda rng: rng.exponential(size=1000), 1, True
    for rho in (-0.99, -0.5, 0.5, 0.9):
        yield f"AR(1), ρ = {rho}", partial(_ar, rho, n), 0, True
    for times in (100, 50, 20, 1):
        tau = n / times
        yield f"AR(1), n = {times}τ", partial(_ar, (tau - 1) / (tau + 1), n), 0, False
    for flip in (0.95, 0.999):
        yield f"two states, flip {flip}", partial(_two_state, flip, flip, n + 1), 0.5, True
    yield "cycle of 2", partial(_ring, 2, 0, n + 1), 1 / 2, True
    yield "cycle of 10", partial(_ring, 10, 0, n + 3), 1 / 10, True
    yield "ring of 3, stays 0.02", partial(_ring, 3, 0.02, n), 1 / 3, True
    for name, fast in (("noise", partial(_ar, 0, n)), ("a cycle", partial(_ring, 5, 0, n))):
        mean = 0 if name == "noise" else 1 / 5
        yield (
            f"faint τ = 200 under {name}",
            lambda rng, fast=fast: fast(rng) + 0.1 * _ar(0.99, n, rng),
            mean,
            False,
        )
    for visits in (1, 4, 10, 30):
        chance = visits / n
        yield f"{visits} events expected", lambda rng, p=chance: rng.random(n) < p, chance, False
    for visits in (3, 10, 30):
        up = visits / n
        yield (
            f"{visits} visits of 20 steps",
            partial(_two_state, up, 0.05, n),
            up / (up + 0.05),
            False,
        )
    for rho, height in ((0.95, 2.5), (0.99, 2), (0.99, 2.5)):
        yield (
            f"AR(1) above {height}, ρ = {rho}",
            lambda rng, rho=rho, height=height: _ar(rho, n, rng) > height,
            stats.norm.sf(height),
            False,
        )
    yield "4 replicas, ρ = 0.9", partial(_ar, 0.9, (4, 5000)), 0, True
    yield "4 replicas, ρ = -0.95", partial(_ar, -0.95, (4, 2500)), 0, True
    yield "4 replicas, each 10τ", partial(_ar, 0.99, (4, 2000)), 0, False
    start = 3 * 0.5 ** np.arange(500)
    yield "50 replicas from afar", lambda rng: _ar(0.5, (50, 500), rng) + start, 0, False


def _of_run(draw: Draw, method: str, batch_size: int | None, rng: Generator) -> Interval:
    values = draw(rng)
    replicas = values.ndim == 2
    return samplers.estimate(values, method, replicas=replicas, batch_size=batch_size).interval


def run_cases() -> Iterator[Case]:
    for name, draw, truth, is_ordinary in _runs():
        for method in METHODS:
            yield Case(
                f"{method}: {name}", partial(_of_run, draw, method, None), truth, is_ordinary
            )
    for size in (50, 100, 1000):
        of_run = partial(_of_run, partial(_ar, 0.9, 3000), "batch_means", size)
        yield Case(f"batch_means: batches of {size}, τ = 19", of_run, 0)
    kernel = samplers.renewal_kernel([1, 2, 3], [2, 1, 1], 1)
    thinned = partial(_of_run, lambda rng: samplers.run(kernel, 1000, 2, rng=rng), METHODS[0], None)
    yield Case("batch_means: thinned renewal kernel", thinned, 4 / 3, True)


def _weighted(target, proposal, f, n: int, form: str, rng: Generator) -> Interval:
    if form == "renewal":
        return samplers.renewal_sample(target, proposal, n, rng).estimate(f).interval
    sample = samplers.importance_sample(target, proposal, n, rng)
    if form == "normaliser":
        margin = 1.96 * sample.log_normalizer_error + 1e-12
        return sample.log_normalizer - margin, sample.log_normalizer + margin
    return sample.estimate(f, normalized=form == "self-normalised").interval


def _normal(x: np.ndarray) -> np.ndarray:
    return -x * x / 2 - math.log(2 * math.pi) / 2


def weighted_cases() -> Iterator[Case]:
    wide, tail = stats.norm(0, 1.5), stats.norm.sf
    skewed, hidden = chains.Target([1 / 6, 2 / 6, 3 / 6]), chains.Target([0.9, 0.1])
    problems = [
        ("three states", (skewed, [2, 1, 1], [1, 2, 3], 500), 7 / 3, True),
        ("a state drawn 0.5 times", (hidden, [999, 1], [0, 1], 500), 0.1, False),
        ("a state drawn 4 times", (hidden, [992, 8], [0, 1], 500), 0.1, False),
        ("a wider proposal", (_normal, wide, np.square, 500), 1, True),
        ("a narrow proposal, index 0.36", (_normal, stats.norm(0, 0.8), abs, 1000), 0.79788, False),
        ("a narrow proposal, index 0.75", (_normal, stats.norm(0, 0.5), abs, 1000), 0.79788, False),
        ("a proposal 2 sd off", (_normal, stats.norm(2), lambda x: x, 1000), 0, False),
        ("an event drawn 0.4 times", (_normal, wide, lambda x: x > 5, 1000), tail(5), False),
        ("an event drawn 10 times", (_normal, wide, lambda x: x > 3.5, 1000), tail(3.5), False),
    ]
    for name, problem, truth, is_ordinary in problems:
        for form in ("self-normalised", "plain", "renewal", "normaliser"):
            if form != "normaliser" or "event" not in name:
                value = 0 if form == "normaliser" else truth
                yield Case(
                    f"{form}: {name}", partial(_weighted, *problem, form), value, is_ordinary
                )


def _rejection(target, proposal, bound, f, n: int, rng: Generator) -> Interval:
    return samplers.rejection_sample(target, proposal, n, bound, rng).estimate(f).interval


def _controlled(f, n: int, count: int, rng: Generator) -> Interval:
    u = rng.random((count, n))
    return samplers.control_variates(f(u[0]), u, 0.5).interval


def _controlled_run(rho: float, method: str, rng: Generator) -> Interval:
    control = rng.standard_normal(5000)
    values = _ar(rho, 5000, rng) + control
    return samplers.control_variates(values, control, method=method).interval


def _antithetic(f, n: int, rng: Generator) -> Interval:
    return samplers.antithetic(f, n, rng=rng).interval


def independent_cases() -> Iterator[Case]:
    normal = partial(_rejection, _normal, stats.norm(0, 2), 2)
    yield Case("rejection: a square", partial(normal, np.square, 500), 1, True)
    yield Case("rejection: 8 points", partial(normal, lambda x: x, 8), 0, True)
    yield Case("control variates: exp", partial(_controlled, np.exp, 500, 1), math.e - 1, True)
    yield Case("control variates: 8 on 20", partial(_controlled, np.exp, 20, 8), math.e - 1)
    for rho, method in ((0.9, METHODS[0]), (-0.95, METHODS[1]), (0.3, "independent")):
        of_run = partial(_controlled_run, rho, method)
        yield Case(f"control variates: {method}, ρ = {rho}", of_run, 0, method in METHODS)
    yield Case("antithetic: exp", partial(_antithetic, np.exp, 500), math.e - 1, True)
    nearly_odd = partial(_antithetic, lambda u: u < 0.501, 500)
    yield Case("antithetic: pairs that nearly always cancel", nearly_odd, 0.501)
    for count in (1, 4, 10):
        p = count / 1000
        name = f"{count} events expected"
        finite = partial(_rejection, chains.Target([1 - p, p]), [1, 1], None, [0, 1], 1000)
        beyond = partial(np.less, stats.norm.isf(p))
        yield Case(f"rejection: finite, {name}", finite, p)
        yield Case(f"rejection: {name}", partial(normal, beyond, 1000), p)
        yield Case(
            f"control variates: {name}", partial(_controlled, partial(np.greater, p), 1000, 1), p
        )
        yield Case(f"antithetic: {name}", partial(_antithetic, partial(np.greater, p), 500), p)


def cases() -> list[Case]:
    return [*run_cases(), *weighted_cases(), *independent_cases()]


def results() -> Iterator[Result]:
    listed = cases()
    most = most_misses(TRIALS, false_alarm=0.01 / len(listed))
    for case in listed:
        shares = measure(case, TRIALS)
        detail = f"{shares.covered:.1%} cover, {shares.warned:.1%} warn"
        yield Result(f"{case.name}: share of silent misses", shares.silent_misses, detail, most)
        if case.is_ordinary:
            yield Result(f"{case.name}: share that warn", shares.warned, "", at_most=0.01)
