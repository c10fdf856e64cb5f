"""What an analysis may ask of a solver."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

from chains.arithmetic.base import Table
from chains.arithmetic.wide import Wide
from chains.typing import Array, Numbers

Vectors = Sequence[Numbers]


class Solver(ABC):
    """Solves with `A = I − Q`, where `Q` is the chain on a set that it leaves with certainty."""

    @property
    def relative_error(self) -> float:
        """The largest relative error of its solves so far, where that is more than rounding."""
        return 0

    @abstractmethod
    def right(self, b: Numbers) -> Numbers:
        """`A⁻¹ b`, for a vector or for the columns of a matrix."""

    @abstractmethod
    def left(self, b: Numbers) -> Numbers:
        """`b A⁻¹`, for a vector."""

    def right_by_columns(self, b: Wide) -> Wide:
        """`right(b)`, for a solver that takes one vector at a time."""
        solved = b.copy()
        for k in range(b.shape[1]):
            solved[:, k] = self.right(b[:, k])
        return solved

    def right_as_stored(self, b: Numbers) -> Numbers:
        """`right(b)` for the entries as they are, even if some stand for ones that underflowed."""
        return self.right(b)

    def right_error(self, magnitude: Numbers) -> Numbers:
        """How far off `right(b)` may be, if `b` was summed from terms of this magnitude."""
        return self.right(magnitude) * self.relative_error

    def forms(self, us: Vectors, vs: Vectors) -> Table:
        """`u A⁻¹ v` for every `u` and `v`."""
        solved = [self.right(v) for v in vs]
        return [[(u * x).sum() for x in solved] for u in us]

    def form_errors(
        self, us: Vectors, vs: Vectors, u_magnitudes: Vectors, v_magnitudes: Vectors
    ) -> Table:
        """How far off `forms(us, vs)` may be, with magnitudes as in `right_error`."""
        return [[u.sum() * 0 for _ in vs] for u in us]


class Estimated(NamedTuple):
    """Values, and a function that estimates the absolute error of each. Only floats call it."""

    values: Numbers
    error: Callable[[], Numbers]


class Moments(NamedTuple):
    """For centred functions: each `⟨f, Z h⟩_π`, each `⟨f, h⟩_π`, and the errors of the first."""

    forms: Numbers
    static: Numbers
    errors: Callable[[], Numbers]


class Equilibrium(ABC):
    """What is solved for on an irreducible chain."""

    @property
    @abstractmethod
    def law(self) -> Numbers:
        """The stationary distribution."""

    @abstractmethod
    def potential(self, f: Array) -> Estimated:
        """A solution of `(I − P) g = f − πf`, and how far off it may be."""

    @abstractmethod
    def moments(self, fs: Sequence[Array]) -> Moments:
        """What the asymptotic covariance of these functions is made of."""


def product_error(a: Numbers, a_error: Numbers, b: Numbers, b_error: Numbers) -> Numbers:
    """The most by which `a·b` is off, given the absolute errors of `a` and `b`."""
    return abs(a) * b_error + a_error * abs(b) + a_error * b_error
