"""`.rvs` of SciPy's one-dimensional laws.

A traced draw is made from the law's own mass function or quantile function, whatever method SciPy
would use. A subclass with a sampler of its own is run as it is, on a stand-in generator. SciPy has
no generator of its own, so there is no state to save.
"""

import functools
import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from chains.extend import accuracy
from proofs.tracing.adapters import distributions
from proofs.tracing.adapters.base import Adapter, MethodPatch
from proofs.tracing.adapters.numpy import GENERATOR, RANDOM_STATE, SCRATCH_STATE
from proofs.tracing.adapters.stand_ins import SEEDED, rehearsed
from proofs.tracing.context import Draws, Real, current, refuse
from proofs.tracing.values.arrays import settled
from proofs.tracing.values.curves import Curve

_MAX_OUTCOMES = 10**5
_GENERATORS = (GENERATOR.real_class, RANDOM_STATE.real_class)
_INCONSISTENT = "rvs() does not follow this law's own {}, so it is not traced."


class _FiniteSupport(NamedTuple):
    values: Sequence[float]
    probabilities: list[float]


class _UnboundedSupport(NamedTuple):
    least: int


def _is_scipys(law: Any, method: str) -> bool:
    return getattr(law, method).__module__.startswith("scipy.")


def _is_built_in(law: Any) -> bool:
    return type(law).__module__.startswith("scipy.")


def _support(law: Any, shapes: tuple[float, ...]) -> _FiniteSupport | _UnboundedSupport:
    low, high = law.support(*shapes)
    if low == -np.inf or _MAX_OUTCOMES < high - low < np.inf:
        refuse(f"scipy.stats.{law.name} has too many outcomes.")
    if high == np.inf:
        return _UnboundedSupport(int(low))
    values = np.arange(int(low), int(high) + 1)
    masses = law.pmf(values, *shapes)
    if not _is_built_in(law):  # SciPy draws from the distribution function, which ends at one.
        steps = np.diff(law.cdf(values, *shapes), prepend=0)
        if not np.allclose(steps, masses, rtol=0, atol=accuracy.CHECK_TOLERANCE):
            refuse(_INCONSISTENT.format("pmf"))
    return _FiniteSupport(values.tolist(), masses.tolist())


def _stop_or_go(law: Any, shapes: tuple[Any, ...], k: int) -> tuple[float, float]:
    return law.pmf(k, *shapes), law.sf(k, *shapes)


def _cdf(law: Any, shapes: Sequence[Any], x: Real) -> float:
    chance = float(law.cdf(x, *shapes))
    if not _is_scipys(law, "_ppf") and 0 < chance < 1:  # SciPy draws from the quantile function.
        again = float(law.cdf(law.ppf(chance, *shapes), *shapes))
        if not math.isclose(again, chance, rel_tol=accuracy.CHECK_TOLERANCE):
            refuse(_INCONSISTENT.format("cdf"))
    return chance


def _quantile(law: Any, u: Any, loc: Any, scale: Any, *shapes: Any) -> Any:
    family = type(law).__name__ if _is_built_in(law) else None
    if family == "expon_gen":  # In this form it can race other exponential draws.
        u = distributions.exponential(u)
    elif family != "uniform_gen":
        cdf = functools.partial(_cdf, law, shapes)
        curve = Curve(law.name, lambda p: float(law.ppf(float(p), *shapes)), cdf)
        u = distributions.through(u, curve)
    return u * scale + loc


class _Sampler:
    """`rvs` for one trace. It keeps the tables of SciPy's own laws, which cannot change."""

    def __init__(self, real: Callable[..., Any]) -> None:
        self._real = real
        self._kept = {table: functools.cache(table) for table in (_support, _stop_or_go)}
        self.draw = rehearsed(self.rvs, self._traced)

    def rvs(self, law: Any, *arguments: Any, **options: Any) -> Any:
        """The real method, on a scratch generator."""
        return self._real(law, *arguments, **options, random_state=SCRATCH_STATE)

    def _table(self, table: Callable[..., Any], law: Any, *arguments: Any) -> Any:
        return (self._kept[table] if _is_built_in(law) else table)(law, *arguments)

    def _count(self, run: Draws, law: Any, loc: Any, *shapes: Any) -> Any:
        if hasattr(law, "xk"):
            return loc + law.xk[run.weighted(law.pk.tolist())].item()
        support = self._table(_support, law, shapes)
        if isinstance(support, _UnboundedSupport):
            stop_or_go = functools.partial(self._table, _stop_or_go, law, shapes)
            return int(loc + distributions.unbounded(run, support.least, stop_or_go))
        return int(loc + support.values[run.weighted(support.probabilities)])

    def _traced(self, run: Draws, like: Any, law: Any, *arguments: Any, **options: Any) -> Any:
        options.pop("discrete", None)
        shapes, loc, scale, _ = law._parse_args_rvs(*arguments, **options)
        if not hasattr(law, "pmf"):
            value = functools.partial(_quantile, law)
            return distributions.continuous(run, like, value, loc, scale, *shapes)
        count = functools.partial(self._count, run, law)
        found = distributions.discrete(run, like, count, loc, *shapes)
        # The law of a subclass may change before an entry is read.
        return found if _is_built_in(law) else settled(found)


def _traced_rvs(real: Callable[..., Any]) -> Callable[..., Any]:
    sampler = _Sampler(real)

    @functools.wraps(real)
    def rvs(law: Any, *arguments: Any, **options: Any) -> Any:
        run = current.run
        if run is None:
            return real(law, *arguments, **options)
        source = options.pop("random_state", None)
        if isinstance(source, numbers.Integral):
            refuse(SEEDED)
        source = law.random_state if source is None else source
        if source is not np.random and not isinstance(source, _GENERATORS):
            return real(law, *arguments, **options, random_state=source)  # It raises.
        current.sources.add(source)
        if not _is_scipys(law, "_rvs") or (hasattr(law, "pmf") and not _is_scipys(law, "_ppf")):
            kind = GENERATOR if isinstance(source, GENERATOR.real_class) else RANDOM_STATE
            return real(law, *arguments, **options, random_state=kind.fresh)
        draw = functools.partial(sampler.draw, run, law, *arguments, **options)
        return draw() if run.log is None else run.log.record("rvs", draw, arguments)

    return rvs


def _traced_source(real: Callable[..., Any]) -> Callable[..., Any]:
    """Multivariate laws call a generator's own methods, so they need only a stand-in."""

    def source(law: Any, random_state: object) -> Any:
        if current.run is None:
            return real(law, random_state)
        if isinstance(random_state, numbers.Integral):
            refuse(SEEDED)
        found = real(law, random_state)
        current.sources.add(found)
        return (GENERATOR if isinstance(found, GENERATOR.real_class) else RANDOM_STATE).fresh

    return source


ADAPTER = Adapter(
    methods=(
        MethodPatch("scipy.stats._distn_infrastructure", "rv_generic", "rvs", _traced_rvs),
        MethodPatch(
            "scipy.stats._multivariate", "multi_rv_generic", "_get_random_state", _traced_source
        ),
    )
)
