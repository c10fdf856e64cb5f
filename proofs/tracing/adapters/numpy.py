"""NumPy's `Generator` and `RandomState`, and the functions of `np.random`.

Each traced method takes the run, the result `like` of its rehearsal, then NumPy's own arguments,
and has the real method's law. The random state lives in the bit generators, so those are what is
saved and restored.
"""

import copy
import pickle
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from proofs.tracing.adapters import distributions
from proofs.tracing.adapters.base import Adapter, GeneratorStates, with_subclasses
from proofs.tracing.adapters.stand_ins import (
    GeneratorKind,
    StandIn,
    TracedMethod,
    constructor,
    rehearsed,
)
from proofs.tracing.context import ActiveRun, Draws, current, refuse
from proofs.tracing.values.arrays import settled

# These names of `np.random` are replaced during a trace; here are the real ones.
_Generator, _RandomState = np.random.Generator, np.random.RandomState
_default_rng = np.random.default_rng
# Rehearsals draw from the first. Only compiled code can draw from the second, which is watched.
_SCRATCH_BITS, _STAND_IN_BITS = np.random.PCG64(0), np.random.PCG64(0)
_SCRATCH_GENERATOR, SCRATCH_STATE = _Generator(_SCRATCH_BITS), _RandomState(_SCRATCH_BITS)


def _standard(law: Callable[..., Any]) -> Callable[..., Any]:
    """A law without parameters. `like` shows its size and type, and is the array of any `out=`."""

    def method(run: Draws, like: Any, *arguments: Any, **options: Any) -> Any:
        if isinstance(like, np.ndarray) and any(x is like for x in (*arguments, *options.values())):
            like[...] = np.reshape([law(run.real()) for _ in range(like.size)], like.shape)
            return like
        return distributions.continuous(run, like, law)

    return method


def _location_scale(law: Callable[..., Any]) -> Callable[..., Any]:
    def method(run: Draws, like: Any, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return distributions.continuous(run, like, law, loc, scale)

    return method


def uniform(run: Draws, like: Any, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
    return distributions.continuous(run, like, lambda u, a, b: u * (b - a) + a, low, high)


def exponential(run: Draws, like: Any, scale: Any = 1.0, size: Any = None) -> Any:
    return distributions.continuous(run, like, distributions.exponential, scale)


def integers(
    run: Draws,
    like: Any,
    low: Any,
    high: Any = None,
    size: Any = None,
    dtype: Any = None,
    endpoint: bool = False,
) -> Any:
    def one(least: Any, bound: Any) -> int:
        return int(least) + run.pick(int(bound) + bool(endpoint) - int(least))

    low, high = (0, low) if high is None else (low, high)
    outcomes = np.max(np.subtract(high, low, dtype=float), initial=1) + endpoint
    return distributions.discrete(run, like, one, low, high, outcomes=outcomes)


def _with_plain_bounds(general: TracedMethod, kind: type) -> TracedMethod:
    """`integers(n)` and `integers(a, b)` are so common that they go without a rehearsal."""

    def method(run: Draws, *arguments: Any, **options: Any) -> Any:
        if not options and 0 < len(arguments) < 3:
            low, high = arguments if len(arguments) == 2 else (0, arguments[0])
            if type(low) is int and type(high) is int and -(2**31) < low < high < 2**31:
                return kind(low + run.pick(high - low))
        return general(run, *arguments, **options)

    return method


def choice(
    run: Draws,
    like: Any,
    a: Any,
    size: Any = None,
    replace: bool = True,
    p: Any = None,
    axis: int = 0,
    shuffle: bool = True,
) -> Any:
    items = np.array(a)  # A copy: the caller may change `a` before the result is read.
    count = int(items) if items.ndim == 0 else items.shape[axis]
    chances = None if p is None else list(np.asarray(p))
    one = partial(run.pick, count) if chances is None else partial(run.weighted, chances)
    if size is None:
        return type(like)(one()) if items.ndim == 0 else items.take(one(), axis=axis)
    if replace and items.ndim == 0:
        return distributions.discrete(run, like, one, outcomes=count)
    if replace and items.ndim == 1 and items.dtype != object:
        return distributions.discrete(run, like, lambda: items[one()], outcomes=count)
    if not replace and not shuffle:
        refuse("choice(shuffle=False) gives its items in an order that is not specified.")
    taken = int(np.prod(size))
    if replace:
        places = [one() for _ in range(taken)]
    else:
        places = distributions.distinct(run, count, taken, chances)
    found = np.array(places, int).reshape(size)
    like[...] = found if items.ndim == 0 else items.take(found, axis=axis)
    return like


def _shuffle(real: Callable[..., None]) -> TracedMethod:
    """It swaps as the real one does, which matters for masked arrays and for lists of views."""

    def shuffle(run: Draws, x: Any, *arguments: Any, **options: Any) -> None:
        x = settled(x)
        if not isinstance(x, np.ndarray):
            real([None] * len(x), *arguments, **options)
            for i in reversed(range(1, len(x))):
                j = run.pick(i + 1)
                x[i], x[j] = x[j], x[i]
            return
        real(x.copy() if x.flags.writeable else x, *arguments, **options)
        x = x.swapaxes(0, next(iter((*arguments, *options.values())), 0))
        for i in reversed(range(1, len(x) if x.size else 0)):
            j = run.pick(i + 1)
            x[j, ...], x[i, ...] = x[i, ...].copy(), x[j, ...].copy()

    return shuffle


def permutation(run: Draws, like: Any, x: Any, axis: int = 0) -> Any:
    items = np.arange(len(like)) if isinstance(x, int | np.integer) else np.asarray(x)
    axis = 0 if items.ndim == 1 else axis
    order = distributions.distinct(run, items.shape[axis], items.shape[axis])
    return items.take(np.array(order, int), axis=axis).astype(like.dtype, copy=False)


def binomial(run: Draws, like: Any, n: Any, p: Any, size: Any = None) -> Any:
    return distributions.discrete(run, like, partial(distributions.binomial, run), n, p)


def geometric(run: Draws, like: Any, p: Any, size: Any = None) -> Any:
    return distributions.discrete(run, like, partial(distributions.geometric, run), p)


def poisson(run: Draws, like: Any, lam: Any = 1.0, size: Any = None) -> Any:
    return distributions.discrete(run, like, partial(distributions.poisson, run), lam)


def multinomial(run: Draws, like: Any, n: Any, pvals: Any, size: Any = None) -> Any:
    trials, chances = np.broadcast_to(n, like.shape[:-1]), np.broadcast_to(pvals, like.shape)
    for row in np.ndindex(trials.shape):
        like[row] = distributions.multinomial(run, int(trials[row]), list(chances[row]))
    return like


def random_bytes(run: Draws, like: bytes, length: int) -> bytes:
    if len(like) > 2:
        refuse(f"{length} random bytes have too many outcomes.")
    return bytes(run.pick(256) for _ in like)


def spawn(run: Draws, like: list[object], n_children: int) -> list[StandIn]:
    return [GENERATOR.stand_in() for _ in like]


_unit, _normal = _standard(lambda u: u), _standard(distributions.normal)


def beta(run: Draws, like: Any, a: Any, b: Any, size: Any = None) -> Any:
    return distributions.discrete(run, like, partial(distributions.beta, run), a, b, outcomes=1)


def gamma(run: Draws, like: Any, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
    found = distributions.gammas(run, np.broadcast_to(shape, np.shape(like))) * scale
    return found.astype(like.dtype) if isinstance(like, np.ndarray) else type(like)(found)


def standard_gamma(run: Draws, like: Any, shape: Any, size: Any = None, dtype: Any = None) -> Any:
    return gamma(run, like, shape)


def chisquare(run: Draws, like: Any, df: Any, size: Any = None) -> Any:
    return gamma(run, like, np.divide(df, 2), 2)


def dirichlet(run: Draws, like: Any, alpha: Any, size: Any = None) -> Any:
    weights = np.asarray(alpha, float).tolist()
    rows = [distributions.dirichlet(run, weights) for _ in np.ndindex(like.shape[:-1])]
    return np.reshape(rows, like.shape)


_SHARED_METHODS: dict[str, Callable[..., Any]] = {
    "random": _unit,
    "uniform": uniform,
    "exponential": exponential,
    "standard_exponential": _standard(distributions.exponential),
    "normal": _location_scale(distributions.normal),
    "standard_normal": _normal,
    "gumbel": _location_scale(distributions.gumbel),
    "logistic": _location_scale(distributions.logistic),
    "beta": beta,
    "gamma": gamma,
    "standard_gamma": standard_gamma,
    "chisquare": chisquare,
    "dirichlet": dirichlet,
    "choice": choice,
    "permutation": permutation,
    "binomial": binomial,
    "multinomial": multinomial,
    "geometric": geometric,
    "poisson": poisson,
    "bytes": random_bytes,
}


def _methods(scratch: Any, **own: Callable[..., Any]) -> dict[str, TracedMethod]:
    every = (_SHARED_METHODS | own).items()
    methods = {name: rehearsed(getattr(scratch, name), traced) for name, traced in every}
    return methods | {"shuffle": _shuffle(scratch.shuffle)}


def _with_no_size(general: TracedMethod) -> TracedMethod:
    """A single uniform goes without a rehearsal too."""
    return lambda run, *shape, **options: (
        general(run, *shape, **options) if shape or options else run.uniform()
    )


_GENERATOR_METHODS = _methods(_SCRATCH_GENERATOR, integers=integers, spawn=spawn)
_GENERATOR_METHODS["integers"] = _with_plain_bounds(_GENERATOR_METHODS["integers"], np.int64)
_STATE_METHODS = _methods(
    SCRATCH_STATE, randint=integers, random_sample=_unit, rand=_unit, randn=_normal
)
_STATE_METHODS["randint"] = _with_plain_bounds(_STATE_METHODS["randint"], int)
_STATE_METHODS |= {name: _with_no_size(_STATE_METHODS[name]) for name in ("rand", "random")}
_GENERATOR_METHODS["random"] = _with_no_size(_GENERATOR_METHODS["random"])


def _bit_generator(stand_in: StandIn) -> np.random.BitGenerator:
    if current.run is not None:
        refuse("the bit generator is read directly.")
    return stand_in.real.bit_generator


class _NumpyKind(GeneratorKind):
    def made_in_step(self, run: ActiveRun, seed: object) -> StandIn:
        if isinstance(seed, np.random.BitGenerator | np.random.SeedSequence) and run.entropy_site:
            run.entropy_site = None  # The entropy went into this seed, so the seed is random.
            return self.stand_in()
        return super().made_in_step(run, seed)


GENERATOR: GeneratorKind = _NumpyKind(
    _default_rng,
    _GENERATOR_METHODS,
    lambda made: _Generator.__init__(made, _STAND_IN_BITS),
    bit_generator=property(_bit_generator),
)
RANDOM_STATE: GeneratorKind = _NumpyKind(
    _RandomState, _STATE_METHODS, lambda made: _RandomState.__init__(made, _STAND_IN_BITS)
)


def default_rng(seed: Any = None) -> np.random.Generator | StandIn:
    if current.run is None or isinstance(seed, _Generator):
        return _default_rng(seed)
    if isinstance(seed, _RandomState):
        return GENERATOR.stand_in(_default_rng(getattr(seed, "real", seed)))
    return GENERATOR.made_in_step(current.run, seed)


def _is_seeded(bits: np.random.BitGenerator) -> bool:
    """Reading the state of a generator that another thread has yet to seed can crash NumPy."""
    if isinstance(bits, np.random.MT19937):  # Seeded by a RandomState, it has no sequence.
        return bits.lock is not None
    return bits.seed_seq is not None


def _restore(bits: np.random.BitGenerator, saved: bytes) -> None:
    bits.state = pickle.loads(saved)


def _upcoming(bits: np.random.BitGenerator, words: int) -> bytes:
    raw = np.asarray(copy.deepcopy(bits).random_raw(words))
    return raw.astype("<u4" if isinstance(bits, np.random.MT19937) else "<u8").tobytes()


_KINDS = (GENERATOR, RANDOM_STATE)
ADAPTER = Adapter(
    modules=(np.random, np.random.mtrand),
    functions={
        _default_rng: default_rng,
        _Generator: constructor(_Generator, GENERATOR.made_in_step, counts=(1,)),
        _RandomState: constructor(_RandomState, RANDOM_STATE.made_in_step),
    },
    stand_ins={kind.real_class: kind.stand_in for kind in _KINDS},
    states=GeneratorStates(
        classes=lambda: with_subclasses(np.random.BitGenerator) - {np.random.BitGenerator},
        save=lambda bits: pickle.dumps(bits.state),  # Bytes compare with `==`; arrays do not.
        restore=_restore,
        is_readable=lambda bits: bits is not _SCRATCH_BITS and _is_seeded(bits),
        upcoming=_upcoming,
    ),
    memoryless=(_Generator, _RandomState, np.random.BitGenerator),
)
