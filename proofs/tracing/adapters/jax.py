"""`jax.random`, whose draws become callbacks, so that they work under `jit`, `scan` and `vmap`.

Each key has one stream of uniforms for a run, and each function reads the stream as JAX's own reads
the key's bits. So a key that is used twice gives the same dependent draws as it really does. Only
the basic functions are replaced; JAX builds the others from them. Code is compiled for a trace
under a context that is part of JAX's cache key, so the user's own compiled code is left alone.
"""

import bisect
import contextlib
import functools
import inspect
import itertools
import math
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, SupportsFloat, TypeAlias

import numpy as np

from chains.typing import Array
from proofs.tracing.adapters import distributions
from proofs.tracing.adapters.base import Adapter, FunctionPatch
from proofs.tracing.context import UNIFORM, Beta, StopRun, current, refuse
from proofs.tracing.values.arrays import top_places
from proofs.user_code import where

# This name of `np.random` is replaced during a trace; here is the real one.
_default_rng = np.random.default_rng


class _Untraced:
    """Plain random draws, with which compiled code runs to its end once the run is over."""

    exact = is_lazy = is_single = False
    number = float

    def __init__(self, key: bytes) -> None:
        self._rng = _default_rng(list(key))

    def pick(self, count: int) -> int:
        return int(self._rng.integers(count, dtype=np.uint64))

    def weighted(self, weights: Sequence[SupportsFloat]) -> int:
        totals = list(itertools.accumulate(map(float, weights)))
        return min(bisect.bisect(totals, self.uniform() * totals[-1]), len(totals) - 1)

    def uniform(self, is_numpy: bool = False) -> float:
        return self._rng.random()

    def real(self, law: Beta = UNIFORM) -> float:
        return law.quantile(self.uniform())


class _Stream:
    """What one key has given in a run."""

    def __init__(self, run: Any) -> None:
        self.run = run
        self._uniforms: list[Any] = []
        self._results: dict[str, tuple[object, Array]] = {}

    def uniforms(self, shape: Sequence[int], *, plain: bool) -> Array:
        count, draw = math.prod(shape), self.run.real if plain else self.run.uniform
        self._uniforms += [draw() for _ in range(count - len(self._uniforms))]
        found = self._uniforms[:count]
        return np.array(list(map(float, found)) if plain else found, object).reshape(shape)

    def once(
        self, name: str, shape: Sequence[int], draw: Callable[[], Any], *given: Array
    ) -> Array:
        """The result of a function that splits its key, and so ignores the key's uniforms."""
        arguments = tuple(shape), [each.tolist() for each in given]
        if name not in self._results:
            self._results[name] = arguments, np.array(draw()).reshape(shape)
        if self._results[name][0] != arguments:
            refuse(f"one key is used for two calls of {name}(), which are dependent; split it.")
        return self._results[name][1]


class _Thread:
    """A tracing thread, as a callback finds it from whichever thread XLA runs it in."""

    def __init__(self) -> None:
        self._context = vars(current)
        self._run: object = None
        self._streams: dict[bytes, _Stream] = {}

    def spend_seed(self, seed: int) -> None:
        if (run := self._context.get("run")) is not None:
            run.spend_seed(seed)

    def drawn(self, name: str, site: str, key: bytes, draw: Callable[[_Stream], Any]) -> Any:
        run: Any = self._context.get("run")
        if run is not self._run:
            self._run, self._streams = run, {}
        outer, current.run = current.run, run
        try:
            if run is not None and not run.is_cut and run.refusal is None:
                traced = functools.partial(draw, self._streams.setdefault(key, _Stream(run)))
                return traced() if run.log is None else run.log.record(name, traced, [key])
        except StopRun:  # It cannot pass through compiled code. The run remembers why it ended.
            if run.refusal is not None:
                run.refusal = f"{site}: {run.refusal.partition(': ')[2]}"
        finally:
            current.run = outer
        return draw(_Stream(_Untraced(key)))


class _Local(threading.local):
    def __init__(self) -> None:
        self.thread = _Thread()


_LOCAL = _Local()


@functools.cache
def _context() -> Any:
    return sys.modules["jax"].make_user_context()


def _can_trace() -> bool:
    return hasattr(sys.modules.get("jax"), "make_user_context")


@contextlib.contextmanager
def _scope() -> Iterator[None]:
    with _context()(_LOCAL.thread) if _can_trace() else contextlib.nullcontext():
        yield


def _on_host(function: Callable[..., Any], like: Any, *operands: Any) -> Any:
    """`function` of the operands as NumPy arrays, in the shape and type of `like`."""
    import jax

    shape, dtype = like.shape, like.dtype

    # Each operand of a callback costs as much as the rest of the call, so constants stay here.
    varying = {k: each for k, each in enumerate(operands) if isinstance(each, jax.core.Tracer)}
    constant = {k: np.array(each) for k, each in enumerate(operands) if k not in varying}
    places, count = list(varying), len(operands)

    def callback(*values: Any) -> Array:
        given = constant | dict(zip(places, map(np.asarray, values), strict=True))
        return np.asarray(function(*(given[k] for k in range(count)))).astype(dtype).reshape(shape)

    if not varying:
        return jax.device_put(callback())
    values = jax.lax.stop_gradient(list(varying.values()))
    result = jax.ShapeDtypeStruct(shape, dtype)
    return jax.pure_callback(callback, result, *values, vmap_method="sequential")


# `draw(function, like, *parameters)` gives `function(stream, *parameters)` for the call's key.
_Drawing: TypeAlias = Callable[..., Any]


def _drawing(name: str, key: Any) -> _Drawing:
    import jax

    thread, site = _LOCAL.thread, where()

    def draw(function: Callable[..., Any], like: Any, *parameters: Any) -> Any:
        arrays = [x if isinstance(x, jax.Array) else np.asarray(x) for x in parameters]
        kinds = [jax.dtypes.canonicalize_dtype(each.dtype) for each in (like, *arrays)]
        is_single = any(jax.numpy.issubdtype(k, np.floating) and k.itemsize < 8 for k in kinds)

        def with_key(bits: Array, *values: Array) -> Any:
            def from_stream(stream: _Stream) -> Any:
                stream.run.is_single |= is_single
                return function(stream, *values)

            return thread.drawn(name, site, bits.tobytes(), from_stream)

        return _on_host(with_key, like, jax.random.key_data(key), *arrays)

    return draw


def _shaped(shape: Sequence[int], dtype: Any) -> Any:
    import jax

    return jax.ShapeDtypeStruct(tuple(shape), jax.dtypes.canonicalize_dtype(dtype))


def _uniform(draw: _Drawing, like: Any, minval: Any, maxval: Any, **_: Any) -> Any:
    shape, dtype = like.shape, like.dtype

    def scaled(stream: _Stream, low: Array, high: Array) -> Array:
        low, high = low.astype(dtype), high.astype(dtype)
        return np.maximum(
            low, stream.uniforms(shape, plain=True).astype(dtype) * (high - low) + low
        )

    return draw(scaled, like, minval, maxval)


def _gumbel(draw: _Drawing, like: Any, **_: Any) -> Any:
    shape = like.shape
    return draw(lambda s: -np.log(-np.log(s.uniforms(shape, plain=True).astype(float))), like)


def _bernoulli(draw: _Drawing, like: Any, p: Any, **_: Any) -> Any:
    shape = like.shape
    return draw(lambda stream, p: stream.uniforms(shape, plain=False) < p.astype(float), like, p)


def _largest(stream: _Stream, logits: Array, axis: int, count: int = 1) -> Array:
    """The places of the largest logits after Gumbel noise, along a new last axis."""
    noisy = np.frompyfunc(lambda u, logit: distributions.gumbel(u, logit, 1), 2, 1)
    values = noisy(stream.uniforms(logits.shape, plain=False), logits.astype(float))
    return np.apply_along_axis(top_places, -1, np.moveaxis(values, axis, -1), count)


def _categorical(draw: _Drawing, like: Any, logits: Any, axis: int, **given: Any) -> Any:
    shape = like.shape

    def places(stream: _Stream, logits: Array) -> Array:
        from_end, batch = axis % logits.ndim - logits.ndim, len(shape) - logits.ndim + 1
        if not given.get("replace", True):
            return np.moveaxis(_largest(stream, logits, axis, math.prod(shape[:batch])), -1, 0)
        whole = list(shape)
        whole.insert(len(shape) + 1 + from_end, logits.shape[axis])
        return _largest(stream, np.broadcast_to(logits, whole), from_end)

    return draw(places, like, logits)


def _choice(
    draw: _Drawing, like: Any, a: Any, shape: Any, replace: bool, p: Any, axis: int, **_: Any
) -> Any:
    import jax.numpy as jnp

    def places(stream: _Stream, p: Array) -> Any:
        if not replace:
            with np.errstate(divide="ignore"):
                return _largest(stream, np.log(p.astype(float)), 0, math.prod(shape))
        totals = np.cumsum(p.astype(float)).tolist()
        uniforms = stream.uniforms(shape, plain=False).flat
        return [bisect.bisect_left(totals[:-1], (1 - u) * totals[-1]) for u in uniforms]

    if p is None or not math.prod(shape):
        return NotImplemented
    found = draw(places, _shaped(shape, int), p)
    return found.astype(like.dtype) if jnp.ndim(a) == 0 else jnp.take(jnp.asarray(a), found, axis)


def _permutation(draw: _Drawing, like: Any, x: Any, axis: int, independent: bool, **_: Any) -> Any:
    import jax.numpy as jnp

    items = jnp.arange(like.shape[0], dtype=like.dtype) if jnp.ndim(x) == 0 else jnp.asarray(x)
    count = items.shape[axis]
    shape = jnp.moveaxis(items, axis, -1).shape if independent else (count,)

    def orders(stream: _Stream) -> Array:
        rows = (distributions.distinct(stream.run, count, count) for _ in np.ndindex(shape[:-1]))
        return stream.once("permutation", shape, lambda: list(rows))

    found = draw(orders, _shaped(shape, int))
    if independent:
        return jnp.take_along_axis(items, jnp.moveaxis(found, -1, axis), axis)
    return jnp.take(items, found, axis)


def _entrywise(name: str, law: Callable[..., Any], *names: str) -> Callable[..., Any]:
    """`law(run, *parameters)` at each entry, with the arguments of these names."""

    def traced(draw: _Drawing, like: Any, **given: Any) -> Any:
        shape = like.shape

        def entries(stream: _Stream, *parameters: Array) -> Array:
            columns = (np.broadcast_to(each, shape).ravel().tolist() for each in parameters)
            rows = zip(*columns, strict=True)
            return stream.once(
                name, shape, lambda: [law(stream.run, *r) for r in rows], *parameters
            )

        return draw(entries, like, *(given[each] for each in names))

    return traced


def _dirichlet(draw: _Drawing, like: Any, alpha: Any, **_: Any) -> Any:
    shape = like.shape

    def rows(stream: _Stream, alpha: Array) -> Array:
        table = np.broadcast_to(alpha, shape).reshape(-1, shape[-1]).tolist()
        each = functools.partial(distributions.dirichlet, stream.run)
        return stream.once("dirichlet", shape, lambda: list(map(each, table)), alpha)

    return draw(rows, like, alpha)


def _bits(draw: _Drawing, like: Any, **_: Any) -> Any:
    refuse("jax.random.bits() has too many outcomes.")


_TRACED: dict[str, Callable[..., Any]] = {
    "uniform": _uniform,
    "gumbel": _gumbel,
    "bernoulli": _bernoulli,
    "categorical": _categorical,
    "choice": _choice,
    "permutation": _permutation,
    "dirichlet": _dirichlet,
    "bits": _bits,
    "randint": _entrywise(
        "randint", lambda run, a, b: a + run.pick(max(b - a, 1)), "minval", "maxval"
    ),
    "binomial": _entrywise("binomial", distributions.binomial, "n", "p"),
    "poisson": _entrywise("poisson", distributions.poisson, "lam"),
    "beta": _entrywise("beta", distributions.beta, "a", "b"),
    "gamma": _entrywise("gamma", distributions.gamma, "a"),
    "loggamma": _entrywise("gamma", lambda run, a: np.log(distributions.gamma(run, a)), "a"),
}


def _rehearsed(real: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """The real call, as outside a trace. Under `jit` it is dead code, and is not compiled."""
    run, current.run = current.run, None
    try:
        with _context()(None):
            return real(*arguments, **options)
    finally:
        current.run = run


def _stand_in(name: str, real: Callable[..., Any]) -> Callable[..., Any]:
    signature = inspect.signature(real)

    @functools.wraps(real)
    def function(*arguments: Any, **options: Any) -> Any:
        if current.run is None or not _can_trace():
            return real(*arguments, **options)
        like = _rehearsed(real, *arguments, **options)
        bound = signature.bind(*arguments, **options)
        bound.apply_defaults()
        found = _TRACED[name](_drawing(name, bound.arguments["key"]), like, **bound.arguments)
        return real(*arguments, **options) if found is NotImplemented else found

    return function


def _seeding(real: Callable[..., Any]) -> Callable[..., Any]:
    """`key(seed)`, which is where a large random integer may go."""

    @functools.wraps(real)
    def function(seed: Any, *arguments: Any, **options: Any) -> Any:
        import jax

        if current.run is None or not _can_trace():
            return real(seed, *arguments, **options)
        thread = _LOCAL.thread

        def spent(value: Array) -> Array:
            thread.spend_seed(int(value))
            return value

        if isinstance(seed, jax.core.Tracer):
            return real(_on_host(spent, seed, seed), *arguments, **options)
        key = _rehearsed(real, seed, *arguments, **options)
        thread.spend_seed(int(seed))
        return key

    return function


def wants_key(parameter: inspect.Parameter) -> bool:
    is_positional = parameter.kind is not parameter.KEYWORD_ONLY
    return "jax" in sys.modules and is_positional and parameter.name.endswith("key")


def given_keys(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function whose last argument is a key, as one that takes a NumPy generator there."""

    def with_generator(*arguments: Any) -> Any:
        *state, rng = arguments
        return function(*state, sys.modules["jax"].random.key(rng.integers(2**31)))

    return with_generator


ADAPTER = Adapter(
    scope=_scope,
    optional_functions=(
        *(
            FunctionPatch("jax.random", name, functools.partial(_stand_in, name))
            for name in _TRACED
        ),
        *(FunctionPatch("jax.random", name, _seeding) for name in ("key", "PRNGKey")),
    ),
)
