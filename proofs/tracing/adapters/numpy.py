"""NumPy's `Generator` and `RandomState`, and the functions of `np.random`.

Each traced method takes the run, then NumPy's own arguments, and has the real method's law. The
random state lives in the bit generators, so those are what is saved and restored.
"""

import pickle
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from proofs.tracing.adapters import distributions
from proofs.tracing.adapters.base import Adapter, GeneratorStates, with_subclasses
from proofs.tracing.adapters.distributions import Size
from proofs.tracing.adapters.stand_ins import GeneratorKind, StandIn, TracedMethod, constructor
from proofs.tracing.context import ActiveRun, Draws, current, refuse

# These names of `np.random` are replaced during a trace; here are the real ones.
_Generator, _RandomState = np.random.Generator, np.random.RandomState
_default_rng = np.random.default_rng
# How far NumPy's `choice` lets the sum of `p` be from one, in double and in single precision.
_SUM_SLACK, _SINGLE_SUM_SLACK = 1.5e-8, 4e-4


def random(run: Draws, size: Size = None, dtype: Any = float, out: Any = None) -> Any:
    if size is None and dtype is float and out is None:
        return run.uniform()
    if out is not None or np.dtype(dtype) != float:
        refuse("uniforms with out= or in single precision are not traced.")
    return distributions.continuous(run, size, lambda u: u)


def uniform(run: Draws, low: Any = 0.0, high: Any = 1.0, size: Size = None) -> Any:
    return distributions.continuous(run, size, lambda u, a, b: u * (b - a) + a, low, high)


def exponential(run: Draws, scale: Any = 1.0, size: Size = None) -> Any:
    return distributions.continuous(run, size, distributions.exponential, scale)


def standard_exponential(run: Draws, size: Size = None) -> Any:
    return exponential(run, 1.0, size)


def standard_normal(run: Draws, size: Size = None) -> Any:
    return distributions.continuous(run, size, distributions.normal)


def rand(run: Draws, *shape: int) -> Any:
    return random(run, shape or None)


def randn(run: Draws, *shape: int) -> Any:
    return standard_normal(run, shape or None)


def _location_scale(law: Callable[..., Any]) -> TracedMethod:
    def method(run: Draws, loc: Any = 0.0, scale: Any = 1.0, size: Size = None) -> Any:
        if np.any(np.less(scale, 0)):
            raise ValueError("scale < 0")
        return distributions.continuous(run, size, law, loc, scale)

    return method


def integers(
    run: Draws,
    low: Any,
    high: Any = None,
    size: Size = None,
    dtype: Any = np.int64,
    endpoint: bool = False,
) -> Any:
    if high is None and size is None and dtype is np.int64 and type(low) is int and low > 0:
        return np.int64(run.pick(low + endpoint))
    if high is None:
        low, high = 0, low
    if (
        size is None
        and type(low) is int
        and type(high) is int
        and (dtype is np.int64 or dtype is int)
    ):
        return dtype(distributions.integer(run, low, high + endpoint))
    high = np.add(high, int(endpoint))
    outcomes = np.max(high - low, initial=1)
    found = distributions.discrete(
        size, partial(distributions.integer, run), low, high, outcomes=outcomes, kind=dtype
    )
    return np.dtype(dtype).type(found) if isinstance(found, int) and dtype is not int else found


def randint(run: Draws, low: Any, high: Any = None, size: Size = None, dtype: Any = int) -> Any:
    return integers(run, low, high, size, dtype)


def _checked_chances(p: Any, count: int) -> list[Any]:
    chances = np.asarray(p, dtype=float)
    if chances.shape != (count,):
        raise ValueError("a and p must have same size")
    slack = _SINGLE_SUM_SLACK if getattr(p, "dtype", None) == np.float32 else _SUM_SLACK
    if not (chances >= 0).all() or abs(chances.sum() - 1) > slack:
        raise ValueError("probabilities are negative or NaN, or do not sum to 1")
    return list(p)


def choice(
    run: Draws,
    a: Any,
    size: Size = None,
    replace: bool = True,
    p: Any = None,
    axis: int = 0,
    shuffle: bool = True,
) -> Any:
    items = np.asarray(a)
    count = items.__index__() if items.ndim == 0 else items.shape[axis]
    shape = distributions.shape_of(size)
    taken = 1 if shape is None else int(np.prod(shape))
    if count <= 0 and taken > 0:
        raise ValueError("a cannot be empty unless no samples are taken")
    chances = None if p is None else _checked_chances(p, count)
    if replace or shape is None:
        one = partial(run.pick, count) if chances is None else partial(run.weighted, chances)
        if items.ndim == 1 and items.dtype.kind in "iuf" and shape is not None:
            return distributions.discrete(
                size, lambda: items[one()], outcomes=count, kind=items.dtype
            )
        found = distributions.discrete(size, one, outcomes=count)
    elif not shuffle:
        refuse("choice(shuffle=False) gives its items in an order that is not specified.")
    elif taken > (count if chances is None else np.count_nonzero(chances)):
        raise ValueError("Cannot take a larger sample than population when replace is False")
    else:
        found = np.array(distributions.distinct(run, count, taken, chances), dtype=int).reshape(
            shape
        )
    return found if items.ndim == 0 else items.take(np.asarray(found), axis=axis)


def legacy_choice(
    run: Draws, a: Any, size: Size = None, replace: bool = True, p: Any = None
) -> Any:
    if np.ndim(a) > 1:
        raise ValueError("a must be 1-dimensional")
    return choice(run, a, size, replace, p)


def shuffle(run: Draws, x: Any, axis: int = 0) -> None:
    if isinstance(x, np.ndarray):
        x[...] = permutation(run, x, axis)
        return
    for k, item in enumerate([x[j] for j in distributions.distinct(run, len(x), len(x))]):
        x[k] = item


def permutation(run: Draws, x: Any, axis: int = 0) -> Any:
    items = np.arange(x) if isinstance(x, int | np.integer) else np.asarray(x)
    count = items.shape[axis]
    return items.take(np.array(distributions.distinct(run, count, count), dtype=int), axis=axis)


def binomial(run: Draws, n: Any, p: Any, size: Size = None) -> Any:
    return distributions.discrete(size, partial(distributions.binomial, run), n, p)


def geometric(run: Draws, p: Any, size: Size = None) -> Any:
    return distributions.discrete(size, partial(distributions.geometric, run), p)


def poisson(run: Draws, lam: Any = 1.0, size: Size = None) -> Any:
    return distributions.discrete(size, partial(distributions.poisson, run), lam)


def multinomial(run: Draws, n: Any, pvals: Any, size: Size = None) -> Any:
    if np.ndim(n) or np.ndim(pvals) != 1:
        refuse("multinomial() is traced with one n and one vector of chances.")
    shape = distributions.shape_of(size) or ()
    found = [distributions.multinomial(run, int(n), list(pvals)) for _ in np.ndindex(shape)]
    return np.array(found, dtype=int).reshape(*shape, len(pvals))


def random_bytes(run: Draws, length: int) -> bytes:
    if length > 2:
        refuse(f"{length} random bytes have too many outcomes.")
    return bytes(run.pick(256) for _ in range(length))


def spawn(run: Draws, n_children: int) -> list[StandIn]:
    return [GENERATOR.fresh] * n_children


_SHARED_METHODS: dict[str, TracedMethod] = {
    "random": random,
    "uniform": uniform,
    "exponential": exponential,
    "standard_exponential": standard_exponential,
    "normal": _location_scale(distributions.normal),
    "standard_normal": standard_normal,
    "gumbel": _location_scale(distributions.gumbel),
    "logistic": _location_scale(distributions.logistic),
    "shuffle": shuffle,
    "permutation": permutation,
    "binomial": binomial,
    "multinomial": multinomial,
    "geometric": geometric,
    "poisson": poisson,
    "bytes": random_bytes,
}
_GENERATOR_METHODS: dict[str, TracedMethod] = {
    **_SHARED_METHODS,
    "integers": integers,
    "choice": choice,
    "spawn": spawn,
}
_RANDOM_STATE_METHODS: dict[str, TracedMethod] = {
    **_SHARED_METHODS,
    "randint": randint,
    "choice": legacy_choice,
    "random_sample": random,
    "rand": rand,
    "randn": randn,
}


def _bit_generator(stand_in: StandIn) -> np.random.BitGenerator:
    if current.run is not None:
        refuse("the bit generator is read directly. If numba does that, call .py_func.")
    return stand_in.real.bit_generator


class _NumpyKind(GeneratorKind):
    def made_in_step(self, run: ActiveRun, seed: object) -> StandIn:
        if isinstance(seed, np.random.BitGenerator | np.random.SeedSequence) and run.entropy_site:
            run.entropy_site = None  # The entropy went into this seed, so the seed is random.
            return self.fresh
        if isinstance(seed, _Generator | _RandomState):
            return self.fresh
        return super().made_in_step(run, seed)


GENERATOR: GeneratorKind = _NumpyKind(
    _default_rng(),
    _GENERATOR_METHODS,
    lambda made: _Generator.__init__(made, np.random.PCG64(0)),
    bit_generator=property(_bit_generator),
)
RANDOM_STATE: GeneratorKind = _NumpyKind(
    _RandomState(),
    _RANDOM_STATE_METHODS,
    lambda made: _RandomState.__init__(made, np.random.PCG64(0)),
)


def default_rng(seed: Any = None) -> np.random.Generator | StandIn:
    return _default_rng(seed) if current.run is None else GENERATOR.made_in_step(current.run, seed)


def _is_seeded(bits: np.random.BitGenerator) -> bool:
    """Reading the state of a generator that another thread has yet to seed can crash NumPy."""
    if isinstance(bits, np.random.MT19937):  # Seeded by a RandomState, it has no sequence.
        return bits.lock is not None
    return bits.seed_seq is not None


def _restore(bits: np.random.BitGenerator, saved: bytes) -> None:
    bits.state = pickle.loads(saved)


_KINDS = (GENERATOR, RANDOM_STATE)
ADAPTER = Adapter(
    modules=(np.random, np.random.mtrand),
    functions={
        _default_rng: default_rng,
        **{kind.real_class: constructor(kind.real_class, kind.made_in_step) for kind in _KINDS},
    },
    stand_ins={kind.real_class: kind.stand_in for kind in _KINDS},
    states=GeneratorStates(
        classes=lambda: with_subclasses(np.random.BitGenerator) - {np.random.BitGenerator},
        save=lambda bits: pickle.dumps(bits.state),  # Bytes compare with `==`; arrays do not.
        restore=_restore,
        is_readable=_is_seeded,
    ),
    memoryless=(_Generator, _RandomState, np.random.BitGenerator),
)
