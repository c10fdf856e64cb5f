"""`.rvs` of SciPy's one-dimensional laws.

A traced draw is made from the law's own mass function or quantile function, whatever method SciPy
would use. SciPy has no generator of its own, so there is no state to save.
"""

import functools
import numbers
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from proofs.tracing.adapters import distributions
from proofs.tracing.adapters.base import Adapter, MethodPatch
from proofs.tracing.adapters.stand_ins import SEEDED
from proofs.tracing.context import Draws, current, refuse
from proofs.tracing.values.curves import Curve

_MAX_OUTCOMES = 10**5


class _FiniteSupport(NamedTuple):
    values: Sequence[float]
    probabilities: list[float]


class _UnboundedSupport(NamedTuple):
    least: int


@functools.lru_cache(maxsize=4096)
def _support(law: Any, shapes: tuple[float, ...]) -> _FiniteSupport | _UnboundedSupport:
    if hasattr(law, "xk"):
        return _FiniteSupport(law.xk.tolist(), law.pk.tolist())
    low, high = law.support(*shapes)
    if low == -np.inf or _MAX_OUTCOMES < high - low < np.inf:
        refuse(f"scipy.stats.{law.name} has too many outcomes.")
    if high == np.inf:
        return _UnboundedSupport(int(low))
    values = np.arange(int(low), int(high) + 1)
    return _FiniteSupport(values.tolist(), law.pmf(values, *shapes).tolist())


@functools.lru_cache(maxsize=4096)
def _stop_or_go(law: Any, shapes: tuple[Any, ...], k: int) -> tuple[float, float]:
    return law.pmf(k, *shapes), law.sf(k, *shapes)


def _count(run: Draws, law: Any, loc: Any, *shapes: Any) -> Any:
    support = _support(law, shapes)
    if isinstance(support, _UnboundedSupport):
        stop_or_go = functools.partial(_stop_or_go, law, shapes)
        return loc + distributions.unbounded(run, support.least, stop_or_go)
    return loc + support.values[run.weighted(support.probabilities)]


def _quantile(law: Any, u: Any, loc: Any, scale: Any, *shapes: Any) -> Any:
    family = type(law).__name__
    if family == "expon_gen":  # In this form it can race other exponential draws.
        u = distributions.exponential(u)
    elif family != "uniform_gen":
        curve = Curve(
            law.name,
            lambda p: float(law.ppf(float(p), *shapes)),
            lambda x: float(law.cdf(x, *shapes)),
        )
        u = distributions.through(u, curve)
    return u * scale + loc


def _rvs(run: Draws, law: Any, *arguments: Any, **options: Any) -> Any:
    options.pop("discrete", None)
    if isinstance(options.pop("random_state", None), numbers.Integral):
        refuse(SEEDED)
    shapes, loc, scale, size = law._parse_args_rvs(*arguments, **options)
    if not np.all(np.logical_and(law._argcheck(*shapes), scale >= 0)):
        raise ValueError("Domain error in arguments.")
    loc, scale, *shapes = (x if size else np.asarray(x).item() for x in (loc, scale, *shapes))
    if not hasattr(law, "pmf"):
        value = functools.partial(_quantile, law)
        return distributions.continuous(run, size or None, value, loc, scale, *shapes)
    kind = law.xk.dtype if hasattr(law, "xk") else int
    return distributions.discrete(
        size or None, functools.partial(_count, run, law), loc, *shapes, kind=kind
    )


def _traced_rvs(real: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(real)
    def rvs(law: Any, *arguments: Any, **options: Any) -> Any:
        run = current.run
        if run is None:
            return real(law, *arguments, **options)
        draw = functools.partial(_rvs, run, law, *arguments, **options)
        return draw() if run.log is None else run.log.record("rvs", draw, arguments)

    return rvs


ADAPTER = Adapter(
    methods=(MethodPatch("scipy.stats._distn_infrastructure", "rv_generic", "rvs", _traced_rvs),)
)
