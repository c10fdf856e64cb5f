"""The standard library: `random.Random`, its module's functions, and `os.urandom`.

Where it can, a trace runs the library's own method, on top of traced primitives. The others are
rehearsed, and then drawn with the same law in fewer branches. The system's entropy cannot be
traced, so reading it is noted and the run is refused at its end.
"""

import _random
import bisect
import itertools
import os
import random
from collections.abc import Callable, Iterator
from typing import Any

from proofs.tracing.adapters import distributions
from proofs.tracing.adapters.base import Adapter, GeneratorStates, with_subclasses
from proofs.tracing.adapters.stand_ins import GeneratorKind, TracedMethod, constructor, rehearsed
from proofs.tracing.context import Draws, current, refuse
from proofs.user_code import where

# These are replaced during a trace; here are the real ones.
_real_urandom, _Random = os.urandom, random.Random
_SCRATCH = _Random(0)


class _Primitives:
    """All that the library's own methods need of `self`."""

    __slots__ = ("_randbelow", "random")
    randrange = _Random.randrange

    def __init__(self, run: Draws) -> None:
        self._randbelow, self.random = run.pick, run.uniform


def _as_written(real: Callable[..., Any]) -> TracedMethod:
    return lambda run, *arguments, **options: real(_Primitives(run), *arguments, **options)


def randrange(run: Draws, *arguments: Any, **options: Any) -> int:
    if len(arguments) == 1 and type(arguments[0]) is int and arguments[0] > 0 and not options:
        return run.pick(arguments[0])  # The commonest form, with three calls saved.
    return _as_written(_Random.randrange)(run, *arguments, **options)


def choices(
    run: Draws,
    like: list[Any],
    population: Any,
    weights: Any = None,
    *,
    cum_weights: Any = None,
    k: int = 1,
) -> list[Any]:
    if weights is None and cum_weights is None:
        return [population[run.pick(len(population))] for _ in like]
    if weights is None or not all(isinstance(weight, int | float) for weight in weights):
        # The library sums the weights in their own type, in which they may wrap round or stick.
        sums = cum_weights if weights is None else itertools.accumulate(weights)
        weights = [b - a for a, b in itertools.pairwise([0, *map(run.number, sums)])]
    if min(weights) < 0:
        refuse("choices() is given a negative weight, for which its law is not specified.")
    return [population[run.weighted(weights)] for _ in like]


def sample(
    run: Draws, like: list[Any], population: Any, k: int, *, counts: Any = None
) -> list[Any]:
    if counts is None:
        return [population[j] for j in distributions.distinct(run, len(population), len(like))]
    ends = list(itertools.accumulate(counts))
    places = distributions.distinct(run, ends[-1], len(like))
    return [population[bisect.bisect(ends, j)] for j in places]


def _listing_weights(method: TracedMethod) -> TracedMethod:
    """The rehearsal would use up weights or counts that come from an iterator."""

    def listed(value: object) -> object:
        return list(value) if isinstance(value, Iterator) else value

    def with_lists(run: Draws, *arguments: Any, **options: Any) -> Any:
        options |= {name: listed(options[name]) for name in options.keys() & {"weights", "counts"}}
        return method(run, *arguments[:1], *map(listed, arguments[1:]), **options)

    return with_lists


def unit_uniform(run: Draws, like: float) -> Any:
    return run.uniform()


def gauss(run: Draws, like: float, mu: float = 0.0, sigma: float = 1.0) -> Any:
    return distributions.normal(run.uniform(), mu, sigma)


def expovariate(run: Draws, like: float, lambd: float = 1.0) -> Any:
    return distributions.exponential(run.uniform()) / lambd


def betavariate(run: Draws, like: float, alpha: float, beta: float) -> float:
    return distributions.beta(run, alpha, beta)


def gammavariate(run: Draws, like: float, alpha: float, beta: float) -> float:
    return distributions.gamma(run, alpha, beta)


def getrandbits(run: Draws, like: int, k: int) -> int:
    return run.pick(2 ** int(k))


def binomialvariate(run: Draws, like: int, n: int = 1, p: float = 0.5) -> int:
    return distributions.binomial(run, n, p)


_REHEARSED: dict[str, Callable[..., Any]] = {
    "random": unit_uniform,
    "expovariate": expovariate,
    "betavariate": betavariate,
    "gammavariate": gammavariate,
    "gauss": gauss,
    "normalvariate": gauss,
    "getrandbits": getrandbits,
    "binomialvariate": binomialvariate,
}
_METHODS: dict[str, TracedMethod] = {
    **{
        name: rehearsed(getattr(_SCRATCH, name), traced)
        for name, traced in _REHEARSED.items()
        if hasattr(_SCRATCH, name)
    },
    **{
        name: _as_written(getattr(_Random, name))
        for name in ("uniform", "randint", "choice", "shuffle")
    },
    "randrange": randrange,
    "choices": _listing_weights(rehearsed(_SCRATCH.choices, choices)),
    "sample": _listing_weights(rehearsed(_SCRATCH.sample, sample)),
}
RANDOM = GeneratorKind(_Random, _METHODS)


def _upcoming(generator: random.Random, words: int) -> bytes:
    twin = _Random(0)
    _random.Random.setstate(twin, _random.Random.getstate(generator))
    return twin.randbytes(4 * words)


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
        is_readable=lambda generator: generator is not _SCRATCH,
        upcoming=_upcoming,
    ),
    memoryless=(random.Random,),
)
