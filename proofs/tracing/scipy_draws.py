"""`.rvs` of SciPy's one-dimensional laws, from their own mass and distribution functions."""

import functools
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from proofs.tracing import draws
from proofs.tracing.context import current, refuse
from proofs.tracing.lazy import Curve
from proofs.tracing.stand_ins import SEEDED


@functools.lru_cache(maxsize=4096)
def _table(law: Any, shapes: tuple[Any, ...]) -> tuple[Any, Any]:
    """The values and their chances; or the least value and `None`, if there is no largest."""
    if hasattr(law, "xk"):
        return law.xk.tolist(), law.pk.tolist()
    low, high = law.support(*shapes)
    if low == -np.inf or 10**5 < high - low < np.inf:
        refuse(f"scipy.stats.{law.name} has too many outcomes.")
    if high == np.inf:
        return int(low), None
    values = np.arange(int(low), int(high) + 1)
    return values.tolist(), law.pmf(values, *shapes).tolist()


@functools.lru_cache(maxsize=4096)
def _odds(law: Any, shapes: tuple[Any, ...], k: int) -> tuple[float, float]:
    return law.pmf(k, *shapes), law.sf(k, *shapes)


def _count(run: Any, law: Any, loc: Any, *shapes: Any) -> Any:
    values, chances = _table(law, shapes)
    if chances is None:
        return loc + draws.unbounded(run, values, functools.partial(_odds, law, shapes))
    return loc + values[run.weighted(chances)]


def _quantile(law: Any, u: Any, loc: Any, scale: Any, *shapes: Any) -> Any:
    if type(law).__name__ != "uniform_gen":
        curve = Curve(
            law.name,
            lambda p: float(law.ppf(float(p), *shapes)),
            lambda x: float(law.cdf(x, *shapes)),
        )
        u = draws.exponential(u) if type(law).__name__ == "expon_gen" else draws.through(u, curve)
    return u * scale + loc


def _rvs(run: Any, law: Any, *arguments: Any, **options: Any) -> Any:
    options.pop("discrete", None)
    if isinstance(options.pop("random_state", None), numbers.Integral):
        refuse(SEEDED)
    shapes, loc, scale, size = law._parse_args_rvs(*arguments, **options)
    if not np.all(np.logical_and(law._argcheck(*shapes), scale >= 0)):
        raise ValueError("Domain error in arguments.")
    loc, scale, *shapes = (x if size else np.asarray(x).item() for x in (loc, scale, *shapes))
    if not hasattr(law, "pmf"):
        value = functools.partial(_quantile, law)
        return draws.continuous(run, size or None, value, loc, scale, *shapes)
    kind = law.xk.dtype if hasattr(law, "xk") else int
    return draws.discrete(
        size or None, functools.partial(_count, run, law), loc, *shapes, kind=kind
    )


def traced_rvs(real: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(real)
    def rvs(law: Any, *arguments: Any, **options: Any) -> Any:
        run = current.run
        if run is None:
            return real(law, *arguments, **options)
        draw = functools.partial(_rvs, run, law, *arguments, **options)
        return run.told("rvs", draw, arguments) if run.narrates else draw()

    return rvs
