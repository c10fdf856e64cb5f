"""What an analysis may ask of a solver."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

from chains.arithmetic.base import Table
from chains.typing import Array, Numbers

Vectors = list[Numbers]


class Solver(ABC):
    """Solves with `A = I − Q`, where `Q` is the chain on a set that it leaves with certainty."""

    # The relative error of its solves so far, where that is more than rounding.
    relative_error: float = 0

    @abstractmethod
    def right(self, b: Numbers) -> Numbers:
        """`A⁻¹ b`, for a vector or for the columns of a matrix."""

    @abstractmethod
    def left(self, b: Numbers) -> Numbers:
        """`b A⁻¹`, for a vector."""

    def right_error(self, b: Numbers, size: Numbers) -> Numbers:
        """How far off `right(b)` may be, if `b` was rounded while it had the given size."""
        return size * 0

    def forms(self, us: Vectors, vs: Vectors) -> Table:
        """`u A⁻¹ v` for every `u` and `v`."""
        solved = [self.right(v) for v in vs]
        return [[(u * x).sum() for x in solved] for u in us]

    def form_errors(self, us: Vectors, vs: Vectors, u_sizes: Vectors, v_sizes: Vectors) -> Table:
        """How far off `forms(us, vs)` may be, with sizes as in `right_error`."""
        return [[0 for _ in vs] for _ in us]


class Moments(NamedTuple):
    """For centred functions: each `⟨f, Z h⟩_π`, each `⟨f, h⟩_π`, and the errors of the first."""

    forms: Numbers
    static: Numbers
    errors: Callable[[], Numbers]


class Equilibrium(ABC):
    """What is solved for on an irreducible chain."""

    @property
    @abstractmethod
    def law(self) -> Numbers: ...

    @abstractmethod
    def potential(self, f: Array) -> tuple[Numbers, Callable[[], Numbers]]:
        """A solution of `(I − P) g = f − πf`, and how far off it may be."""

    @abstractmethod
    def moments(self, fs: Sequence[Array]) -> Moments: ...
