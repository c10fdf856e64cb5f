"""Metropolis–Hastings on real vectors. A move is accepted if `log r > −E`, for an exponential E."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from chains import InvalidArgumentError
from chains.extend import accuracy, scalars
from chains.typing import Array
from samplers.densities import DensityLike, DistributionLike, LogDensity
from samplers.estimators import finite_values
from samplers.general.base import Point, ProposalKernel, RealKernel, rows
from samplers.kernel import Kernel
from samplers.weighted.sources import RealSource


class RandomWalk(RealKernel):
    """`spread` is one scale, a scale for each coordinate, or a Cholesky factor."""

    target: LogDensity

    def __init__(self, target: LogDensity, spread: Array, df: float | None) -> None:
        self.target, self._spread, self._df = target, spread, df

    def require_shape(self, shape: tuple[int, ...]) -> None:
        super().require_shape(shape)
        if self._spread.ndim and shape != self._spread.shape[:1]:
            raise InvalidArgumentError(
                f"The start has shape {shape}, and a step has {len(self._spread)} coordinates."
            )

    def _moves(self, rng: np.random.Generator, count: int, shape: tuple[int, ...]) -> Array:
        moves = rng.standard_normal((count, *shape))
        moves = moves @ self._spread.T if self._spread.ndim == 2 else moves * self._spread
        if self._df is not None:
            # One factor for all the coordinates of a move.
            factors = np.sqrt(self._df / rng.chisquare(self._df, count))
            moves = (moves.T * factors).T
        return moves

    def states(self, x: Point, rng: np.random.Generator, ahead: int) -> Iterator[Point]:
        log_density, here, shape = self.target.function, self.log_density(x), np.shape(x)
        while True:
            moves, exponentials = self._moves(rng, ahead, shape), rng.standard_exponential(ahead)
            for move, exponential in zip(rows(moves), exponentials.tolist(), strict=True):
                y = x + move
                there = log_density(y)
                if not (isinstance(there, float) and there < math.inf):
                    there = self.target.checked(there, y)
                if here - there < exponential:
                    x, here = y, there
                yield x


class Independence(ProposalKernel):
    def states(self, x: Point, rng: np.random.Generator, ahead: int) -> Iterator[Point]:
        here = self.log_weight(x)
        for y, there in self.offers(rng, ahead):
            if here - there < rng.standard_exponential():
                x, here = y, there
            yield x


def _cholesky(covariance: ArrayLike) -> Array:
    matrix = finite_values(covariance, "covariance")
    try:
        if (
            matrix.ndim == 2
            and np.abs(matrix - matrix.T).max() <= accuracy.SYMMETRY_SLACK * np.abs(matrix).max()
        ):
            return np.linalg.cholesky(matrix)
    except ValueError:
        pass
    raise InvalidArgumentError("covariance must be a symmetric, positive definite matrix.")


def random_walk(
    target: DensityLike,
    scale: ArrayLike = 1.0,
    *,
    df: float | None = None,
    covariance: ArrayLike | None = None,
) -> Kernel:
    """Random-walk Metropolis on real numbers or vectors, with normal or Student's steps.

    Parameters
    ----------
    target
        A log density, known up to a constant, or a distribution of `scipy.stats`.
    scale
        A step is `scale` times a standard one. It may be a vector; its zeros hold coordinates
        still.
    df
        The degrees of freedom of Student's steps. By default the steps are normal.
    covariance
        If given, a step is `scale` times one of this covariance.

    Returns
    -------
    Kernel

    Examples
    --------
    >>> path = samplers.run(random_walk(lambda x: -x * x / 2, 2.4), 50_000, start=0, rng=0)
    >>> round(samplers.estimate(path**2).mean, 1)
    1.0

    References
    ----------
    Tierney, "Markov chains for exploring posterior distributions", 1994.
    """
    spread = finite_values(scale, "scale").copy()
    if spread.ndim > 1 or (spread < 0).any() or not spread.any():
        raise InvalidArgumentError(
            f"scale is {spread.tolist()}; give a positive number, or one for each coordinate. A "
            "matrix goes in covariance=."
        )
    if covariance is not None:
        factor = _cholesky(covariance)
        if spread.shape not in ((), factor.shape[:1]):
            raise InvalidArgumentError("scale and covariance have different sizes.")
        spread = spread[..., None] * factor
    density = LogDensity(target)
    if density.distribution is not None and density.distribution.is_discrete:
        raise InvalidArgumentError(
            "The target is discrete, so a real step would never be accepted. Use independence(), "
            "or samplers.metropolis_hastings()."
        )
    return RandomWalk(density, spread, None if df is None else scalars.real(df, "df", 0))


def independence(target: DensityLike, proposal: DistributionLike) -> Kernel:
    """The independence sampler: Metropolis–Hastings that proposes from one fixed density.

    With `w = π/q`, it moves from `x` to the draw `y` with probability `min(1, w(y) / w(x))`.

    Parameters
    ----------
    target
        A log density, known up to a constant, or a distribution of `scipy.stats`.
    proposal
        A distribution of `scipy.stats`, `q`.

    Returns
    -------
    Kernel

    Examples
    --------
    >>> from scipy import stats
    >>> path = samplers.run(independence(stats.norm(), stats.t(3)), 20_000, start=0, rng=0)
    >>> round(samplers.estimate(path**2).mean, 1)
    1.0

    References
    ----------
    Tierney, "Markov chains for exploring posterior distributions", 1994.
    """
    return Independence(RealSource(target, proposal))
