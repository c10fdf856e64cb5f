"""`Fit`: an estimated chain, with its counts and its uncertainty."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from chains._support import memory, options, schedule
from chains._support.display import brief
from chains._support.frozen import cached_array, read_only
from chains.accuracy import UNDERFLOW_FLOOR
from chains.chain import Chain
from chains.errors import InvalidArgumentError
from chains.fitting import orders
from chains.fitting.observations import Observations
from chains.fitting.orders import OrderTest
from chains.typing import Array, Seed, State

DENSE_STATES = 2_000
_FEW_COUNTS = 3


def wilson(counts: Array, totals: Array, level: float) -> Array:
    """The modified Wilson interval for each share `counts / totals`, along a last axis.

    At a count of 3 or less Wilson's lower limit is too high, and gives way to the one-sided Poisson
    limit. So does the upper limit, where all but 3 or less were counted.

    Brown, Cai and DasGupta, "Interval estimation for a binomial proportion", Statistical Science 16
    (2001).
    """
    from scipy.special import gammaincinv, ndtri

    z = -ndtri((1 - level) / 2)
    centre, others = counts + z * z / 2, np.maximum(totals - counts, 0)
    totals = np.broadcast_to(totals, counts.shape)
    spread = z * np.sqrt(counts * others / np.where(totals > 0, totals, 1) + z * z / 4)
    low = np.where(counts == 0, 0, (centre - spread) / (totals + z * z))
    high = np.where(others == 0, 1, (centre + spread) / (totals + z * z))
    few = (counts > 0) & (counts <= _FEW_COUNTS)
    low[few] = np.minimum(low[few], gammaincinv(counts[few], 1 - level) / totals[few])
    few = (others > 0) & (others <= _FEW_COUNTS)
    high[few] = np.maximum(high[few], 1 - gammaincinv(others[few], 1 - level) / totals[few])
    return np.stack([low, high], axis=-1)


def _dirichlet_rows(shapes: sparse.csr_array, rng: np.random.Generator) -> sparse.csr_array:
    """A Gamma variate for each entry. Drawn in logarithms, as small shapes would underflow."""
    logs = np.log(rng.gamma(shapes.data + 1)) - rng.exponential(size=shapes.nnz) / shapes.data
    logs -= np.maximum.reduceat(logs, shapes.indptr[:-1]).repeat(np.diff(shapes.indptr))
    weights = np.maximum(np.exp(logs), UNDERFLOW_FLOOR)
    return sparse.csr_array((weights, shapes.indices, shapes.indptr), shape=shapes.shape)


@dataclass(frozen=True)
class Fit:
    """A Markov chain estimated from data, with its transition counts and confidence intervals.

    Attributes
    ----------
    chain
        The fitted `Chain`.
    counts
        `counts[i, j]` is the number of steps seen from state `i` to `j`; sparse past 2,000 states.
    unobserved
        The states that were never left.
    notes
        How a table was read.
    level, order, lag
        As given to `fit`.

    Examples
    --------
    >>> chains.fit([0, 0, 1, 1] * 20).counts.tolist()
    [[20, 20], [19, 20]]
    """

    chain: Chain
    level: float
    order: int
    lag: int
    _counts: sparse.csr_array
    # The parameters of each row's Dirichlet posterior.
    _posterior: sparse.csr_array
    _unobserved: tuple[State, ...]
    _notes: tuple[str, ...]
    _observations: Observations | None

    @cached_array
    def _dense_counts(self) -> Array:
        return read_only(self._counts.toarray())

    @property
    def counts(self) -> Any:
        """A read-only array, or a fresh `csr_array`."""
        return self._dense_counts if len(self.chain) <= DENSE_STATES else self._counts.copy()

    @property
    def unobserved(self) -> list[State]:
        return list(self._unobserved)

    @property
    def notes(self) -> list[str]:
        return list(self._notes)

    def __repr__(self) -> str:
        shown = ("chain", "counts", "unobserved", "level", "notes")
        return f"Fit({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    @cached_property
    def log_likelihood(self) -> float:
        """The sum of `counts[i, j] * log P[i, j]`: each sequence's start is taken as given."""
        seen = self._counts.tocoo()
        storage = self.chain.astype("float").storage
        return float(seen.data @ np.log(storage.at(seen.row, seen.col)))

    @cached_array
    def intervals(self) -> Array:
        """Wilson's interval for each probability, as `[i, j, (low, high)]`, from the raw counts.

        It is widened for a move that was made, or not made, only 1 to 3 times.
        """
        memory.require(64 * len(self.chain) ** 2, "An interval for every pair", "Use counts.")
        counts = self._counts.toarray() / self.lag
        return wilson(counts, counts.sum(axis=1, keepdims=True), self.level)

    @cached_property
    def order_test(self) -> OrderTest:
        """Whether, given the present state, the next is independent of the value before it."""
        if self._observations is None:
            raise InvalidArgumentError(
                "The order cannot be tested on counts or single moves. Fit the whole sequences."
            )
        return orders.order_test(self._observations, self.order, self.lag)

    def credible_interval(
        self, analysis: Callable[[Chain], Any], rng: Seed = None, *, draws: int = 1000
    ) -> tuple[Any, Any]:
        """The equal-tailed posterior interval of any function of the chain, at the fit's level.

        Rows are drawn independently, each Dirichlet in its counts plus `pseudo_count`, so with
        none an unseen move stays impossible. Counts at a lag overlap, and are divided by it. The
        draws are not made reversible.

        Parameters
        ----------
        analysis
            Takes a chain on the fit's states, and gives a number or an array.
        rng
            A seed or a generator.
        draws
            How many chains to draw.

        Returns
        -------
        low, high
            Floats, or arrays if the analysis gives one. An end may be infinite.

        Examples
        --------
        >>> found = chains.fit_counts([[90, 10], [30, 70]])
        >>> low, high = found.credible_interval(lambda P: chains.hitting_time(P, 1)[0], rng=0)
        >>> 5 < low < 10 < high < 25
        True
        """
        if not callable(analysis):
            raise InvalidArgumentError(
                f"analysis is {brief(analysis)}; give a function of a chain, such as "
                "lambda P: chains.stationary(P)[0]."
            )
        tail = (1 - self.level) / 2
        draws = options.whole(draws, "draws", least=round(1 / tail))
        generator = schedule.generator(rng)
        values = np.array([self._value(analysis, generator) for _ in range(draws)])
        # Each end is one of the values, since interpolating next to an infinite one gives NaN.
        low = np.quantile(values, tail, axis=0, method="lower")
        high = np.quantile(values, 1 - tail, axis=0, method="higher")
        return (low, high) if low.ndim else (float(low), float(high))

    def _value(self, analysis: Callable[[Chain], Any], rng: np.random.Generator) -> Array:
        weights = _dirichlet_rows(self._posterior, rng)
        matrix = weights.toarray() if len(self.chain) <= DENSE_STATES else weights
        states = self.chain.states if self.chain.is_named else None
        found = analysis(Chain(matrix, states, normalize=True))
        value = np.asarray(found)
        if value.dtype.kind == "O" and all(hasattr(x, "__float__") for x in value.flat):
            value = value.astype(float)
        if value.dtype.kind not in "fiub" or np.isnan(value).any():
            raise InvalidArgumentError(
                f"analysis gave {brief(found)}; it must give a real number, or an array of them."
            )
        return value.astype(float)
