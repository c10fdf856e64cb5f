"""Targets and proposals on real vectors."""

import copy
import math
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from chains import InvalidArgumentError
from chains._support.display import brief
from chains.typing import Array
from samplers.families import family_of
from samplers.messages import shown
from samplers.pointwise import OnPoints, PointFunction, number


class _Continuous(Protocol):
    def logpdf(self, x: Array, /) -> ArrayLike: ...


class _Discrete(Protocol):
    def logpmf(self, x: Array, /) -> ArrayLike: ...


# A distribution of `scipy.stats`, whose several kinds share no base class.
DistributionLike: TypeAlias = _Continuous | _Discrete
# A log density, known up to a constant, or a distribution.
DensityLike: TypeAlias = PointFunction | DistributionLike


def is_distribution(given: object) -> bool:
    return hasattr(given, "logpdf") or hasattr(given, "logpmf")


class Distribution:
    """A distribution of `scipy.stats`. With vector parameters, its coordinates are independent."""

    def __init__(self, given: Any, name: str) -> None:
        if not (is_distribution(given) and (hasattr(given, "rvs") or hasattr(given, "sample"))):
            raise InvalidArgumentError(
                f"{name} is {brief(given)}; with a log density it must be a distribution of "
                "scipy.stats, such as scipy.stats.norm(0, 2)."
            )
        self.given, self._is_joint = given, not hasattr(given, "support")
        try:
            self.shape: tuple[int, ...] = () if self._is_joint else np.shape(given.support()[0])
            self.shape = self._draws(2, self.shape, np.random.default_rng(0)).shape[1:]
        except (TypeError, ValueError) as error:
            raise InvalidArgumentError(
                f"{name} cannot be drawn from; give it valid parameters. SciPy says: {error}"
            ) from None
        is_old_style = hasattr(given, "rvs") and hasattr(getattr(given, "dist", given), "logpmf")
        kinds = {kind.__name__ for kind in type(given).__mro__}
        self.is_discrete = is_old_style or "DiscreteDistribution" in kinds
        if self.shape and type(given).__module__.startswith("scipy"):
            self.given = copy.deepcopy(given)  # SciPy keeps the caller's arrays of parameters.
        self._family = family_of(self.given)

    def _draws(self, count: int, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        if not hasattr(self.given, "rvs"):
            return np.asarray(self.given.sample(count, rng=rng))
        return np.asarray(
            self.given.rvs(size=(count, *shape) if shape else count, random_state=rng)
        )

    def draws(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """`count` points, with a row for each, and their log densities."""
        if self._family is not None:
            points, logs = self._family.draws((count, *self.shape), rng)
            return points, self._summed(logs)
        points = self._draws(count, () if self._is_joint else self.shape, rng)
        points = points.reshape(count, *self.shape)
        with np.errstate(all="ignore"):
            return points, self.log_density(points)

    def misses(self, point: Array) -> bool:
        """Whether a point is one that is never drawn."""
        if getattr(getattr(self.given, "dist", None), "name", "") == "vonmises":
            return bool(np.abs(point).max() > math.pi)  # Its density repeats, but its draws do not.
        try:
            return not self.log_density(point[None])[0] > -math.inf
        except ValueError:
            return True

    @property
    def support(self) -> tuple[Array, Array] | None:
        """The ends of each coordinate's range, if they are known."""
        return None if self._is_joint else self.given.support()

    def log_density(self, points: Array) -> Array:
        given = self.given
        function = given.logpmf if self.is_discrete else given.logpdf
        if self._is_joint:
            # Dirichlet's and Wishart's laws take their points along the last axis.
            is_last = "wishart" in type(given).__name__ or "dirichlet" in type(given).__name__
            return np.reshape(function(np.moveaxis(points, 0, -1) if is_last else points), -1)
        return self._summed(function(points))

    def _summed(self, logs: Array) -> Array:
        return logs.reshape(len(logs), -1).sum(axis=1) if self.shape else logs


class LogDensity:
    """A target known up to a constant: a function of a point, or a `scipy.stats` distribution."""

    def __init__(self, given: Any) -> None:
        self.distribution = Distribution(given, "target") if is_distribution(given) else None
        if self.distribution is None and not callable(given):
            raise InvalidArgumentError(
                f"target is {brief(given)}; give its log density as a function of a point, or a "
                "distribution of scipy.stats."
            )
        self._given = given
        self.function = given if self.distribution is None else self._of_distribution
        self._on_points = OnPoints(self.function, "The log density")

    def _of_distribution(self, point: ArrayLike) -> float:
        assert self.distribution is not None
        return float(self.distribution.log_density(np.array([point]))[0])

    def require_shape(self, shape: tuple[int, ...], name: str) -> None:
        if self.distribution is not None and self.distribution.shape != shape:
            raise InvalidArgumentError(
                f"{name} has points of shape {shape}, and the target of {self.distribution.shape}."
            )

    def checked(self, value: object, point: ArrayLike) -> float:
        """What `function` gave at this point, as a float below infinity."""
        found = value if isinstance(value, float) else number(value, "The log density", point)
        if not found < math.inf:
            raise InvalidArgumentError(
                f"The log density is {'NaN' if math.isnan(found) else '+inf'} at {shown(point)}. "
                "It must be finite, or -inf where the density is zero."
            )
        return found

    def at(self, point: ArrayLike) -> float:
        if not isinstance(point, np.ndarray):
            return self.checked(self.function(point), point)
        given = point.copy()
        found = self.checked(self.function(given), point)
        if (given != point).any():
            raise InvalidArgumentError("The log density changes its argument. Let it use a copy.")
        return found

    def over(self, points: Array) -> Array:
        """The log density at each row."""
        known = self.distribution
        logs = self._on_points(points) if known is None else known.log_density(points)
        if not logs.max(initial=0) < math.inf:
            k = int((logs < math.inf).argmin())
            self.checked(logs[k], points[k])
        return logs

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LogDensity) and self._given == other._given

    def __hash__(self) -> int:
        return hash(self._given)
