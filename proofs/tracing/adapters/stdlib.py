"""The standard library: `random.Random`, its module's functions, and `os.urandom`.

Each traced method takes the run, then the real method's arguments, and has the real method's law.
The system's entropy cannot be traced, so reading it is noted and the run is refused at its end.
"""

import _random
import itertools
import math
import os
import random
from collections.abc import Sequence
from typing import Any

from proofs.tracing.adapters import distributions
from proofs.tracing.adapters.base import Adapter, GeneratorStates, with_subclasses
from proofs.tracing.adapters.stand_ins import GeneratorKind, TracedMethod, constructor
from proofs.tracing.context import Draws, current, refuse
from proofs.tracing.user_code import where

_real_urandom = os.urandom


def randrange(run: Draws, start: Any, stop: Any = None, step: Any = 1) -> int:
    if stop is None and type(start) is int and start > 0:
        return run.pick(start)
    values = range(start) if stop is None else range(start, stop, step)
    if not values:
        raise ValueError("empty range for randrange()")
    return values[run.pick((values[-1] - values[0]) // values.step + 1)]


def choice(run: Draws, seq: Any) -> Any:
    if not len(seq):
        raise IndexError("Cannot choose from an empty sequence")
    return seq[run.pick(len(seq))]


def choices(
    run: Draws, population: Any, weights: Any = None, *, cum_weights: Any = None, k: int = 1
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


def sample(run: Draws, population: Any, k: int, *, counts: Any = None) -> list[Any]:
    if not isinstance(population, Sequence):
        raise TypeError("Population must be a sequence.  For dicts or sets, use sorted(d).")
    if counts is not None:
        population = [x for x, count in zip(population, counts, strict=True) for _ in range(count)]
    if not 0 <= k <= len(population):
        raise ValueError("Sample larger than population or is negative")
    return [population[j] for j in distributions.distinct(run, len(population), k)]


def shuffle(run: Draws, x: Any) -> None:
    # By swaps, as the real one goes: on the rows of an array that differs from permuting them.
    for i in reversed(range(1, len(x))):
        j = run.pick(i + 1)
        x[i], x[j] = x[j], x[i]


def gauss(run: Draws, mu: float = 0.0, sigma: float = 1.0) -> Any:
    return distributions.normal(run.uniform(), mu, sigma)


def unit_uniform(run: Draws) -> Any:
    return run.uniform()


def uniform(run: Draws, a: float, b: float) -> Any:
    return run.uniform() * (b - a) + a


def expovariate(run: Draws, lambd: float = 1.0) -> Any:
    return distributions.exponential(run.uniform()) / lambd


def randint(run: Draws, a: int, b: int) -> int:
    return randrange(run, a, b + 1)


def getrandbits(run: Draws, k: int) -> int:
    return run.pick(2**k)


def binomialvariate(run: Draws, n: int = 1, p: float = 0.5) -> int:
    return distributions.binomial(run, n, p)


_METHODS: dict[str, TracedMethod] = {
    "random": unit_uniform,
    "uniform": uniform,
    "expovariate": expovariate,
    "gauss": gauss,
    "normalvariate": gauss,
    "randrange": randrange,
    "randint": randint,
    "getrandbits": getrandbits,
    "binomialvariate": binomialvariate,
    "choice": choice,
    "choices": choices,
    "sample": sample,
    "shuffle": shuffle,
}
RANDOM = GeneratorKind(random.Random(), _METHODS)


def urandom(size: int) -> bytes:
    if current.run is not None:
        current.run.entropy_site = where()
    return _real_urandom(size)


_CLASSES = (random.Random, random.SystemRandom)
ADAPTER = Adapter(
    modules=(os, random),
    functions={
        os.urandom: urandom,
        **{real: constructor(real, RANDOM.made_in_step) for real in _CLASSES},
    },
    stand_ins=dict.fromkeys(_CLASSES, RANDOM.stand_in),
    states=GeneratorStates(
        classes=lambda: with_subclasses(_random.Random),
        save=_random.Random.getstate,
        restore=_random.Random.setstate,
    ),
    memoryless=(random.Random,),
)
