"""The traced methods of NumPy's generators. Each takes the run, then NumPy's own arguments."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from proofs.tracing import draws
from proofs.tracing.context import refuse


def _same(u: Any) -> Any:
    return u


def random(run: Any, size: Any = None, dtype: Any = float, out: Any = None) -> Any:
    if size is None and dtype is float and out is None:
        return run.uniform()
    if out is not None or np.dtype(dtype) != float:
        refuse("uniforms with out= or in single precision are not traced.")
    return draws.continuous(run, size, _same)


def uniform(run: Any, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
    return draws.continuous(run, size, lambda u, a, b: u * (b - a) + a, low, high)


def exponential(run: Any, scale: Any = 1.0, size: Any = None) -> Any:
    return draws.continuous(run, size, draws.exponential, scale)


def _located(law: Callable[..., Any]) -> Callable[..., Any]:
    def method(run: Any, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        if np.any(np.less(scale, 0)):
            raise ValueError("scale < 0")
        return draws.continuous(run, size, law, loc, scale)

    return method


def integers(
    run: Any,
    low: Any,
    high: Any = None,
    size: Any = None,
    dtype: Any = np.int64,
    endpoint: bool = False,
) -> Any:
    if high is None and size is None and dtype is np.int64 and type(low) is int and low > 0:
        return np.int64(run.pick(low + endpoint))
    if high is None:
        low, high = 0, low
    if size is None and type(low) is int is type(high) and (dtype is np.int64 or dtype is int):
        return dtype(draws.integer(run, low, high + endpoint))
    high = np.add(high, int(endpoint))
    outcomes = np.max(high - low, initial=1)
    found = draws.discrete(
        size, partial(draws.integer, run), low, high, outcomes=outcomes, kind=dtype
    )
    return np.dtype(dtype).type(found) if isinstance(found, int) and dtype is not int else found


def randint(run: Any, low: Any, high: Any = None, size: Any = None, dtype: Any = int) -> Any:
    return integers(run, low, high, size, dtype)


def _checked_chances(p: Any, count: int) -> list[Any]:
    chances = np.asarray(p, dtype=float)
    if chances.shape != (count,):
        raise ValueError("a and p must have same size")
    slack = 4e-4 if getattr(p, "dtype", None) == np.float32 else 1.5e-8
    if not (chances >= 0).all() or abs(chances.sum() - 1) > slack:
        raise ValueError("probabilities are negative or NaN, or do not sum to 1")
    return list(p)


def choice(
    run: Any,
    a: Any,
    size: Any = None,
    replace: bool = True,
    p: Any = None,
    axis: int = 0,
    shuffle: bool = True,
) -> Any:
    items = np.asarray(a)
    count = items.__index__() if items.ndim == 0 else items.shape[axis]
    shape = draws.shape_of(size)
    taken = 1 if shape is None else int(np.prod(shape))
    if count <= 0 < taken:
        raise ValueError("a cannot be empty unless no samples are taken")
    chances = None if p is None else _checked_chances(p, count)
    if replace or shape is None:
        one = partial(run.pick, count) if chances is None else partial(run.weighted, chances)
        if items.ndim == 1 and items.dtype.kind in "iuf" and shape is not None:
            return draws.discrete(size, lambda: items[one()], outcomes=count, kind=items.dtype)
        found = draws.discrete(size, one, outcomes=count)
    elif not shuffle:
        return refuse("choice(shuffle=False) gives its items in an order that is not specified.")
    elif taken > (count if chances is None else np.count_nonzero(chances)):
        raise ValueError("Cannot take a larger sample than population when replace is False")
    else:
        found = np.array(draws.distinct(run, count, taken, chances), dtype=int).reshape(shape)
    return found if items.ndim == 0 else items.take(np.asarray(found), axis=axis)


def legacy_choice(run: Any, a: Any, size: Any = None, replace: bool = True, p: Any = None) -> Any:
    if np.ndim(a) > 1:
        raise ValueError("a must be 1-dimensional")
    return choice(run, a, size, replace, p)


def shuffle(run: Any, x: Any, axis: int = 0) -> None:
    if isinstance(x, np.ndarray):
        x[...] = permutation(run, x, axis)
        return
    for k, item in enumerate([x[j] for j in draws.distinct(run, len(x), len(x))]):
        x[k] = item


def permutation(run: Any, x: Any, axis: int = 0) -> Any:
    items = np.arange(x) if isinstance(x, int | np.integer) else np.asarray(x)
    count = items.shape[axis]
    return items.take(np.array(draws.distinct(run, count, count), dtype=int), axis=axis)


def multinomial(run: Any, n: Any, pvals: Any, size: Any = None) -> Any:
    if np.ndim(n) or np.ndim(pvals) != 1:
        refuse("multinomial() is traced with one n and one vector of chances.")
    shape = draws.shape_of(size) or ()
    found = [draws.multinomial(run, int(n), list(pvals)) for _ in np.ndindex(shape)]
    return np.array(found, dtype=int).reshape(*shape, len(pvals))


def random_bytes(run: Any, length: int) -> bytes:
    return (
        bytes(run.pick(256) for _ in range(length))
        if length < 3
        else refuse(f"{length} random bytes have too many outcomes.")
    )


SHARED: dict[str, Any] = {
    "random": random,
    "uniform": uniform,
    "exponential": exponential,
    "standard_exponential": lambda run, size=None: exponential(run, 1.0, size),
    "normal": _located(draws.normal),
    "standard_normal": lambda run, size=None: draws.continuous(run, size, draws.normal),
    "gumbel": _located(draws.gumbel),
    "logistic": _located(draws.logistic),
    "shuffle": shuffle,
    "permutation": permutation,
    "binomial": lambda run, n, p, size=None: draws.discrete(
        size, partial(draws.binomial, run), n, p
    ),
    "multinomial": multinomial,
    "geometric": lambda run, p, size=None: draws.discrete(size, partial(draws.geometric, run), p),
    "poisson": lambda run, lam=1.0, size=None: draws.discrete(
        size, partial(draws.poisson, run), lam
    ),
    "bytes": random_bytes,
}
GENERATOR: dict[str, Any] = SHARED | {"integers": integers, "choice": choice}
RANDOM_STATE: dict[str, Any] = SHARED | {
    "randint": randint,
    "choice": legacy_choice,
    "random_sample": random,
    "rand": lambda run, *shape: random(run, shape or None),
    "randn": lambda run, *shape: draws.continuous(run, shape or None, draws.normal),
}
