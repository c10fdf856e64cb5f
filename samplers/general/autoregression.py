"""AR(1), the chain on the real line for which everything is known."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from chains._support import options
from chains.extend import scalars
from samplers.general.base import Point, RealKernel, rows


class Autoregression(RealKernel):
    """The AR(1) kernel `X' = ρX + N(0, τ²)`, with its exact distributions.

    Each coordinate moves on its own.

    Parameters
    ----------
    rho
        The coefficient ρ, with `|ρ| < 1`.
    tau
        The standard deviation τ of the noise.

    Examples
    --------
    >>> kernel = autoregressive(0.6, 0.8)
    >>> print(f"{kernel.stationary.std():g} {kernel.after(5, steps=2).mean():g}")
    1 1.8
    """

    def __init__(self, rho: float, tau: float) -> None:
        self.rho, self.tau = scalars.real(rho, "rho", -1, 1), scalars.real(tau, "tau", 0)

    def states(self, x: Point, rng: np.random.Generator, ahead: int) -> Iterator[Point]:
        while True:
            for noise in rows(rng.normal(0, self.tau, (ahead, *np.shape(x)))):
                x = self.rho * x + noise
                yield x

    @property
    def stationary(self) -> Any:
        """`N(0, τ²/(1 − ρ²))`, as a distribution of `scipy.stats`."""
        from scipy.stats import norm

        return norm(0, self.tau / math.sqrt((1 - self.rho) * (1 + self.rho)))

    def after(self, x: float, steps: int) -> Any:
        """The distribution of the state some steps after `x`.

        Parameters
        ----------
        x
            The start.
        steps
            The number of steps `m`, at least 1.

        Returns
        -------
        distribution
            `N(ρᵐx, τ²(1 − ρ²ᵐ)/(1 − ρ²))`, from `scipy.stats`.
        """
        from scipy.stats import norm

        m = options.whole(steps, "steps", 1)
        share = -math.expm1(2 * m * math.log(abs(self.rho))) if self.rho else 1
        return norm(self.rho**m * self.checked(x), self.stationary.std() * math.sqrt(share))

    @property
    def asymptotic_variance(self) -> float:
        """σ² of the mean of `X`: `τ²/(1 − ρ)²`."""
        return (self.tau / (1 - self.rho)) ** 2


def autoregressive(rho: float, tau: float = 1.0) -> Autoregression:
    """The Gaussian autoregressive kernel AR(1), `X' = ρX + N(0, τ²)`.

    Parameters
    ----------
    rho
        The coefficient ρ, with `|ρ| < 1`.
    tau
        The standard deviation τ of the noise.

    Returns
    -------
    Autoregression
        It is reversible for `N(0, τ²/(1 − ρ²))`.

    Examples
    --------
    >>> autoregressive(0.5).asymptotic_variance
    4.0
    """
    return Autoregression(rho, tau)
