"""A uniform draw that has no value yet, and monotone functions of one.

Comparing such a function with a constant is comparing the uniform with a threshold, which splits
its interval in two. Given the choices made so far, the draw is uniform on its interval and
independent of all others, unless it has been compared with another draw and so is `tied`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

from proofs.tracing.context import Draws, Real, current, refuse
from proofs.tracing.values.curves import Curve

# The alternatives at a branch: a number of equally likely ones, or their probabilities.
Alternatives: TypeAlias = int | Sequence[Real]
FROM_AN_EARLIER_CALL = (
    "a random number drawn in an earlier call is used here, which is hidden state."
)


class Branching(Draws, Protocol):
    """What a lazy value needs from the run that drew it."""

    # The draws that have branched so far, and the most alternatives that one branch may have.
    depth: int
    max_width: int

    def branch(self, alternatives: Alternatives) -> int:
        """The index of the alternative that this run takes."""

    def is_below(self, source: Uniform, threshold: Real) -> bool:
        """Branch on whether the uniform is below `threshold`, and narrow its interval."""


class Tie(Protocol):
    """What is known of several draws that have been compared with one another."""

    def point(self, source: Uniform) -> Real:
        """A value of this draw. Together these values agree with every comparison."""

    def is_below(self, run: Branching, source: Uniform, threshold: Real) -> bool:
        """Branch on whether this draw is below `threshold`, given the comparisons."""


class Uniform:
    """Uniform on `[low, high)`."""

    __slots__ = ("high", "low", "run", "tied")

    def __init__(self, run: Branching) -> None:
        self.run = run
        self.low: Real = 0
        self.high: Real = 1
        self.tied: Tie | None = None

    @property
    def is_unused(self) -> bool:
        return self.low == 0 and self.high == 1 and self.tied is None

    def point(self, index: int) -> float:
        """A value that the run's draw number `index` may have."""
        if self.tied is not None:
            return float(self.tied.point(self))
        # Well inside the interval. The irrational stride gives each draw a different value.
        share = 0.31 + index * 0.2360679775 % 0.38
        return self.low + (self.high - self.low) * share


class Transform(NamedTuple):
    curve: Curve
    argument: Monotone


class Monotone:
    """`slope·h + offset`, where `h` is the uniform `source`, or else a `transform` of it."""

    __slots__ = ("is_numpy", "offset", "slope", "source", "transform")

    def __init__(
        self,
        source: Uniform,
        transform: Transform | None,
        slope: Real,
        offset: Real,
        is_numpy: bool,
    ) -> None:
        self.source = source
        self.transform = transform
        self.slope = slope
        self.offset = offset
        # Whether the real value would be a NumPy scalar, whose comparisons give `np.bool_`.
        self.is_numpy = is_numpy

    def active_run(self) -> Branching:
        """The run that drew this value, which must be the current one."""
        if self.source.run is not current.run:
            refuse(FROM_AN_EARLIER_CALL)
        return self.source.run

    def at(self, u: Real) -> Real:
        """The value if the uniform were `u`."""
        if self.transform is not None:
            u = self.transform.curve.forward(self.transform.argument.at(u))
        return self.slope * u + self.offset

    def bounds(self) -> list[Real]:
        """The least and the greatest value that it may still have."""
        return sorted([self.at(self.source.low), self.at(self.source.high)])

    def below(self, bound: Any) -> bool:
        """Branch on whether the value is below a constant, of any real type."""
        source = self.source
        run = source.run if source.run is current.run else self.active_run()  # Saves a call.
        if run.exact or type(bound) is not float:
            bound = run.number(bound)
        threshold = (bound - self.offset) / self.slope
        if self.transform is None:
            if source.tied is not None:
                return source.tied.is_below(run, source, threshold) == (self.slope > 0)
            return run.is_below(source, threshold) == (self.slope > 0)
        curve, argument = self.transform
        if run.exact:
            refuse(f"the chance of this {curve.name} is no fraction; trace in floats.")
        return argument.below(curve.inverse(threshold)) == (self.slope > 0)
