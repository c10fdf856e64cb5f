"""What the kernels on real vectors share. Each is defined by the endless run that it makes."""

import itertools
import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from chains import InvalidArgumentError
from chains._support.schedule import Piece
from chains.typing import Array
from samplers.densities import LogDensity
from samplers.estimators import finite_values
from samplers.kernel import Kernel
from samplers.messages import shown
from samplers.pointwise import CHUNK
from samplers.walkers import Walker, values_of
from samplers.weighted.sources import RealSource

Point: TypeAlias = float | Array


def rows(points: Array) -> Iterable[Point]:
    """Each point: Python's floats are quicker than NumPy's, and no one may change a vector."""
    points.flags.writeable = False
    return points.tolist() if points.ndim == 1 else points


class RealKernel(Kernel):
    target: LogDensity | None = None

    @abstractmethod
    def states(self, x: Point, rng: np.random.Generator, ahead: int) -> Iterator[Point]:
        """The states after `x`, with random numbers drawn for `ahead` steps at a time.

        Parameters
        ----------
        x
            The start.
        rng
            A NumPy generator.
        ahead
            The number of steps in a batch of random numbers.

        Returns
        -------
        iterator
            It has no end.
        """

    def require_shape(self, shape: tuple[int, ...]) -> None:
        """Refuse points of a shape that the kernel cannot move.

        Parameters
        ----------
        shape
            The shape of a point.

        Returns
        -------
        None
        """
        if self.target is not None:
            self.target.require_shape(shape, "The start")

    def checked(self, x: ArrayLike) -> Point:
        point = finite_values(x, "start").copy()
        self.require_shape(point.shape)
        found = point if point.ndim else float(point)
        if self.target is not None:
            self.log_density(found)
        return found

    def log_density(self, x: Point) -> float:
        """The target's log density at a state that a run is in.

        Parameters
        ----------
        x
            A point. One off the support raises `InvalidArgumentError`.

        Returns
        -------
        float
        """
        assert self.target is not None
        if (found := self.target.at(x)) == -math.inf:
            raise InvalidArgumentError(
                f"The point {shown(x)} is off the target's support: its log density is -inf. "
                "Start from a point of positive density."
            )
        return found

    def step(self, x: Point, rng: np.random.Generator) -> Point:
        found = next(self.states(x, rng, 1))
        return found.copy() if isinstance(found, np.ndarray) else found

    def walker(self, x: Point) -> Walker:
        return _RealWalker(self, x)


class _RealWalker(Walker):
    """Takes states from a kernel's endless run."""

    def __init__(self, kernel: RealKernel, x: Point) -> None:
        self._kernel, self._x = kernel, x
        self._ahead = self.most_items = min(max(CHUNK // np.size(x), 1), 1024)
        self._states: Iterator[Point] | None = None

    def advance(self, piece: Piece, rng: np.random.Generator) -> list[Point]:
        if self._states is None:
            self._states = self._kernel.states(self._x, rng, self._ahead)
        states = self._states
        for x in itertools.islice(states, piece.skip):
            self._x = x
        if not piece.stride:
            return [self._x] * piece.count
        stride = piece.stride
        return list(itertools.islice(states, stride - 1, stride * piece.count, stride))

    def states(self, kept: list[Point]) -> Array:
        return np.array(kept, dtype=float)

    def values(self, kept: list[Point], f: Callable[[Any], Any]) -> Array:
        return values_of(f, kept)


class ProposalKernel(RealKernel):
    """A kernel that draws from one fixed proposal."""

    def __init__(self, source: RealSource) -> None:
        self._source, self.target = source, source.target

    def require_shape(self, shape: tuple[int, ...]) -> None:
        if shape != (theirs := self._source.proposal.shape):
            raise InvalidArgumentError(f"The start has shape {shape}, and a proposal {theirs}.")

    def log_weight(self, x: Point) -> float:
        offered = float(self._source.proposal.log_density(np.array([x]))[0])
        if not offered > -math.inf:
            raise InvalidArgumentError(
                f"The proposal never draws {shown(x)}, so the kernel would never leave it. Use a "
                "proposal that covers the target's support."
            )
        return self.log_density(x) - offered

    def offers(self, rng: np.random.Generator, ahead: int) -> Iterator[tuple[Point, float]]:
        """Endless draws from the proposal, each with its log weight."""
        while True:
            points, logs = self._source.draws(ahead, rng)
            yield from zip(rows(points), logs.tolist(), strict=True)
