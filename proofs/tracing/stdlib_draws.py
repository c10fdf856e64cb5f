"""The traced methods of `random.Random`. Each takes the run, then the method's own arguments."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

from proofs.tracing import draws
from proofs.tracing.context import refuse


def randrange(run: Any, start: Any, stop: Any = None, step: Any = 1) -> int:
    if stop is None and type(start) is int and start > 0:
        return int(run.pick(start))
    values = range(start) if stop is None else range(start, stop, step)
    if not values:
        raise ValueError("empty range for randrange()")
    return values[run.pick((values[-1] - values[0]) // values.step + 1)]


def choice(run: Any, seq: Any) -> Any:
    if not len(seq):
        raise IndexError("Cannot choose from an empty sequence")
    return seq[run.pick(len(seq))]


def choices(
    run: Any, population: Any, weights: Any = None, *, cum_weights: Any = None, k: int = 1
) -> list[Any]:
    if weights is None and cum_weights is None:
        return [choice(run, population) for _ in range(k)]
    if weights is not None and cum_weights is not None:
        raise TypeError("Cannot specify both weights and cumulative weights")
    if weights is None:
        weights = [b - a for a, b in itertools.pairwise([0, *cum_weights])]
    weights = list(weights)
    if len(weights) != len(population):
        raise ValueError("The number of weights does not match the population")
    if not 0 < sum(weights) < math.inf:
        raise ValueError("Total of weights must be finite and greater than zero")
    if min(weights) < 0:
        refuse("choices() is given a negative weight, for which its law is not specified.")
    return [population[run.weighted(weights)] for _ in range(k)]


def sample(run: Any, population: Any, k: int, *, counts: Any = None) -> list[Any]:
    if not isinstance(population, Sequence):
        raise TypeError("Population must be a sequence.  For dicts or sets, use sorted(d).")
    if counts is not None:
        population = [x for x, count in zip(population, counts, strict=True) for _ in range(count)]
    if not 0 <= k <= len(population):
        raise ValueError("Sample larger than population or is negative")
    return [population[j] for j in draws.distinct(run, len(population), k)]


def shuffle(run: Any, x: Any) -> None:
    # By swaps, as the real one goes: on the rows of an array that differs from permuting them.
    for i in reversed(range(1, len(x))):
        j = run.pick(i + 1)
        x[i], x[j] = x[j], x[i]


def gauss(run: Any, mu: float = 0.0, sigma: float = 1.0) -> Any:
    return draws.normal(run.uniform(), mu, sigma)


RANDOM: dict[str, Callable[..., Any]] = {
    "random": lambda run: run.uniform(),
    "uniform": lambda run, a, b: run.uniform() * (b - a) + a,
    "expovariate": lambda run, lambd=1.0: draws.exponential(run.uniform()) / lambd,
    "gauss": gauss,
    "normalvariate": gauss,
    "randrange": randrange,
    "randint": lambda run, a, b: randrange(run, a, b + 1),
    "getrandbits": lambda run, k: run.pick(2**k),
    "binomialvariate": lambda run, n=1, p=0.5: draws.binomial(run, n, p),
    "choice": choice,
    "choices": choices,
    "sample": sample,
    "shuffle": shuffle,
}
