"""A target and a proposal as one source of points with log weights, `log π − log q`."""

import contextlib
import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from chains import InvalidArgumentError, Target
from chains._support import memory, options
from chains._support.display import brief
from chains._support.frozen import read_only
from chains._support.warning import warn
from chains.extend import (
    FLOAT,
    Arithmetic,
    Listed,
    accuracy,
    arguments,
    arithmetics,
    law_on,
    scalars,
)
from chains.typing import Array, Indices, Number, Numbers, StateFunction, TargetLike
from samplers.densities import Distribution, LogDensity, is_distribution
from samplers.kernels.arguments import kernel_target
from samplers.messages import from_log, shown
from samplers.pointwise import CHUNK, FiniteOnPoints, PointFunction
from samplers.weighted import tails
from samplers.weighted.census import Census
from samplers.weights import support_weights

# Draws after which a rate is known well enough to give up on.
PILOT = 100_000
# States, drawn or not, at which a function is called to learn what a sample missed.
_CENSUS_CALLS = 4096


class Source(ABC):
    """Draws points from the proposal. A *draw* is a point in whatever form is cheapest."""

    # How many numbers one point has.
    width = 1
    # The logarithm of what has been divided out of the target's weights.
    log_scale = 0.0

    @abstractmethod
    def draws(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """`count` draws, and their log weights."""

    @abstractmethod
    def points(self, draws: Array) -> Array:
        """A row for each draw, read-only."""

    @abstractmethod
    def point(self, draw: Any) -> Any:
        """One draw as the user's state or point."""

    @abstractmethod
    def function(self, f: StateFunction) -> Callable[[Array], Array]:
        """`f` as a function from draws of positive weight to finite floats."""

    @abstractmethod
    def checked_tail_index(self, logs: Array, n: int) -> float:
        """The tail index of some of `n` log weights, with a warning if they are unsound."""

    def census(self, f: StateFunction, *, weighted: bool) -> Census | None:
        """`f` at the states that can add most to the variance, if states can be listed.

        Unless `weighted`, it is for draws from the target itself, whose weights are 1.
        """
        return None

    def weight_variance(self) -> float:
        """The exact variance of the normalised weights, or 0 if it is not known."""
        return 0.0

    @property
    def batch(self) -> int:
        """How many draws to handle at a time."""
        return max(CHUNK // self.width, 64)

    def require_memory(self, count: int) -> None:
        memory.require(
            8 * count * (2 * self.width + 5),
            f"A sample of {count:,} points",
            "renewal_sample() needs no more memory for more draws.",
        )

    def most_draws(self, given: int | None, n: int = 1) -> int:
        """The limit on the draws for `n` points. The default takes some seconds."""
        if given is None:
            return max(200_000_000 // self.width, 100 * n)
        return options.whole(given, "max_draws", 1)


class Laws(NamedTuple):
    """The target and the proposal on the target's support, in working form."""

    pi: Numbers
    q: Numbers
    wasted: Numbers  # The mass of q off the support.


class FiniteSource(Source):
    """A draw is a place in the proposal's support. The target is normalised."""

    def __init__(self, target: TargetLike, proposal: TargetLike) -> None:
        self.target = kernel_target(target)
        if is_distribution(proposal):
            raise InvalidArgumentError(
                "A finite target takes its proposal as weights: a list, a dict or a function."
            )
        self.proposal = law_on(self.target, proposal)
        support, offered = self.target.support, self.proposal.support
        places = range(support.size) if support == offered else list(map(offered.find, support))
        if missed := [k for k, place in enumerate(places) if place is None]:
            raise InvalidArgumentError(
                f"The proposal never draws state {brief(support[missed[0]])} ({len(missed):,} of "
                f"the {support.size:,} states of the target's support are missed), so no weights "
                "can make up for it. Give every such state a positive chance."
            )
        self._places: Indices = np.array(places)

    @property
    def arithmetic(self) -> Arithmetic:
        return arithmetics.common(
            *(arithmetics.of(law.table) for law in (self.target, self.proposal))
        )

    def laws(self, arithmetic: Arithmetic) -> Laws:
        pi, q = (support_weights(law, arithmetic) for law in (self.target, self.proposal))
        q = q / q.sum()
        wasted = q[np.delete(np.arange(len(q)), self._places)].sum()
        return Laws(pi / pi.sum(), q[self._places], wasted)

    def on_support(self, f: StateFunction) -> Array:
        """The values of `f` on the target's support. It need not be defined elsewhere."""
        if callable(f):
            return arguments.evaluate(f, self.target.support)
        return arguments.evaluate(f, self.target.states)[self.target.support_positions]

    @cached_property
    def log_scale(self) -> float:  # type: ignore[override]
        return float(self.target.log_normalizer)

    @cached_property
    def log_weights(self) -> Array:
        """The log weight of each state of the proposal's support."""
        pi, q, _ = self.laws(FLOAT)
        logs = np.full(self.proposal.support.size, -math.inf)
        logs[self._places] = FLOAT.log(pi / q)
        return logs

    @cached_property
    def chances(self) -> Array:
        weights = support_weights(self.proposal, FLOAT)
        return np.asarray(FLOAT.floats(weights / weights.sum()))

    def draws(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        found = rng.choice(len(self.chances), count, p=self.chances)
        return found, self.log_weights[found]

    @cached_property
    def _log_chances(self) -> Array:
        """log π, on the target's support."""
        return np.asarray(FLOAT.log(self.laws(FLOAT).pi))

    @cached_property
    def _log_mean_square(self) -> float:
        """`log E w²`."""
        return float(np.logaddexp.reduce(self._log_chances + self.log_weights[self._places]))

    def weight_variance(self) -> float:
        excess = self._log_mean_square
        return math.expm1(min(excess, 700)) if excess > accuracy.TOLERANCE else 0.0

    def census(self, f: StateFunction, *, weighted: bool) -> Census:
        log_chances = self._log_chances
        log_weights = self.log_weights[self._places] if weighted else np.zeros(len(log_chances))
        chosen = np.arange(len(log_chances))
        if callable(f) and len(chosen) > _CENSUS_CALLS:
            influence = log_chances + log_weights
            chosen = np.argpartition(influence, -_CENSUS_CALLS)[-_CENSUS_CALLS:]
        values = self.function(f)(self._places[chosen])
        is_complete = len(chosen) == len(log_chances)
        return Census(log_chances[chosen], log_weights[chosen], values, is_complete)

    def checked_tail_index(self, logs: Array, n: int) -> float:
        if (square := self._log_mean_square) > math.log(n + 1):
            warn(
                f"The weights' exact variance is about {from_log(square)}, more than the {n:,} "
                "draws, so the states that matter were likely missed. Draw more, or use a proposal "
                "nearer the target."
            )
        return -math.inf

    def points(self, draws: Array) -> Array:
        return read_only(self.proposal.support.array[draws])

    def point(self, draw: Any) -> Any:
        return self.proposal.support[int(draw)]

    def function(self, f: StateFunction) -> Callable[[Array], Array]:
        table = np.full(self.proposal.support.size, np.nan)

        def fill(places: Indices, values: Array) -> None:
            table[places] = arithmetics.of(values).floats(values)

        def at(draws: Array) -> Array:
            if len(new := np.unique(draws[np.isnan(table[draws])])):
                fill(new, arguments.evaluate(f, Listed(map(self.point, new))))
            return table[draws]

        if not callable(f):
            fill(self._places, self.on_support(f))
        return at


class RealSource(Source):
    """A draw is the point itself. The target is taken as it is given."""

    def __init__(self, target: Any, proposal: Any) -> None:
        self.target, self.proposal = LogDensity(target), Distribution(proposal, "proposal")
        self.target.require_shape(self.proposal.shape, "The proposal")
        self.width = math.prod(self.proposal.shape)
        known = self.target.distribution
        if known is not None and known.is_discrete != self.proposal.is_discrete:
            raise InvalidArgumentError(
                "One of the target and the proposal is discrete and the other is not, so no "
                "weights turn one into the other. Use a proposal of the target's kind."
            )
        if (outside := self._missed_point()) is not None:
            missed = f"The target is positive at {shown(outside)}, where the proposal never draws."
            if self.target.distribution is not None:
                raise InvalidArgumentError(f"{missed} Use a proposal that covers its support.")
            warn(
                f"{missed} The answers are for the target cut to the proposal's range. If that is "
                "meant, let the log density be -inf outside it."
            )

    def _missed_point(self) -> Array | None:
        """A point of the target that the proposal never draws, if one is found."""
        if (known := self.target.distribution) is not None:
            with np.errstate(all="ignore"):
                points = known.draws(64, np.random.default_rng(0))[0]
                sizes = np.abs(points).reshape(64, -1).max(axis=1)
                if self.proposal.misses(far := points[sizes.argmax()]):
                    return np.asarray(far)
        ends = self.proposal.support
        if ends is None or not np.isfinite(ends).any():
            return None
        few, _ = self.proposal.draws(16, np.random.default_rng(0))
        step = np.ptp(few, axis=0) / 1000 if few.dtype.kind == "f" else np.ones_like(few[0])
        for beyond in (ends[0] - step, ends[1] + step):
            for site in np.flatnonzero(np.isfinite(beyond))[:20]:
                point = few[:1].copy()
                point.flat[site] = np.ravel(beyond)[site]
                # The user's function need not be defined there.
                with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
                    if self.target.over(point)[0] > -math.inf:
                        return np.asarray(point[0])
        return None

    def draws(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        points, logs = self._batch(min(count, self.batch), rng)
        if count > self.batch:
            first_points, first_logs = points, logs
            points, logs = np.empty((count, *points.shape[1:]), points.dtype), np.empty(count)
            points[: self.batch], logs[: self.batch] = first_points, first_logs
            for k in range(self.batch, count, self.batch):
                size = min(self.batch, count - k)
                points[k : k + size], logs[k : k + size] = self._batch(size, rng)
        return points, logs

    def _batch(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        points, offered = self.proposal.draws(count, rng)
        if not offered.min() > -math.inf:
            raise InvalidArgumentError(
                f"The proposal drew {shown(points[(offered > -math.inf).argmin()])}, where floats "
                "cannot hold its own density. Use a less extreme proposal."
            )
        return points, self.target.over(points) - offered

    def checked_tail_index(self, logs: Array, n: int) -> float:
        index = tails.tail_index(logs)
        if index > 0.5 and tails.is_led_by_one(logs):
            warn(
                f"The weights have a Pareto tail index of {index:.2f}. Above 0.5 their variance is "
                "infinite, and neither an estimate nor its standard error can be trusted. Use a "
                "proposal with heavier tails, or one nearer the target."
            )
        return index

    def points(self, draws: Array) -> Array:
        return read_only(draws)

    def point(self, draw: Any) -> Any:
        return draw.copy() if np.ndim(draw) else draw.item()

    def function(self, f: StateFunction) -> Callable[[Array], Array]:
        return FiniteOnPoints(cast(PointFunction, f), "f")  # It refuses the other forms.


def as_source(target: Any, proposal: Any) -> FiniteSource | RealSource:
    is_real = not isinstance(target, Target) and (callable(target) or is_distribution(target))
    return RealSource(target, proposal) if is_real else FiniteSource(target, proposal)


def logarithm(value: Number | None, log_value: float | None, name: str) -> float | None:
    """The logarithm of an argument that is given as `name` or as `log_name`, if it is given."""
    if value is not None and log_value is not None:
        raise InvalidArgumentError(f"Give either {name} or log_{name}, not both.")
    if value is not None:
        return math.log(scalars.real(value, name, 0))
    return None if log_value is None else scalars.real(log_value, f"log_{name}")
