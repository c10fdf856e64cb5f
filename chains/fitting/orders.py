"""How much of the past matters: likelihood-ratio tests and information criteria.

The likelihood at order `k` is that of each observation given the `k` before it. Orders are always
compared on the same observations, those that have enough of a past for the highest.

Anderson and Goodman, "Statistical inference about Markov chains", Annals of Mathematical
Statistics 28 (1957).
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from chains._support import options
from chains._support.display import brief, html_table, text_table
from chains.errors import InvalidArgumentError
from chains.fitting.counting import positions, require_steps
from chains.fitting.observations import Observations
from chains.fitting.sequences import observations_in
from chains.formats.logs.table import Layout
from chains.formats.notes import warn_of_doubts
from chains.spaces import as_space
from chains.typing import Array, Indices, State


@dataclass(frozen=True)
class OrderTest:
    """The likelihood-ratio test of a fit's order against the next. A small `p_value` rejects it.

    Attributes
    ----------
    statistic
        The likelihood-ratio statistic.
    degrees_of_freedom
        Those of the chi-squared distribution that it is compared with.
    p_value
        The chance of so large a statistic if the fit's order is enough.

    Examples
    --------
    >>> chains.fit([0, 0, 1, 1] * 20).order_test.p_value < 1e-6
    True
    """

    statistic: float
    degrees_of_freedom: int
    p_value: float


def require_sequences(observations: Observations, purpose: str) -> None:
    if observations.are_moves:
        raise InvalidArgumentError(
            f"{purpose} needs whole sequences, and this table lists single moves. If one of its "
            "columns is a sequence, name it with state=."
        )


def _totals(numbers: Indices, weights: Array) -> Array:
    """For each run, the total weight of the runs like it."""
    return np.bincount(numbers, weights)[numbers]


def order_test(observations: Observations, order: int, lag: int) -> OrderTest:
    """Whether, given the last `order` states, the next is independent of the one before them."""
    from scipy.special import chdtrc

    starts = observations.starts((order + 1) * lag)
    if not len(starts):
        return OrderTest(0.0, 0, 1.0)
    runs, examples = observations.runs(starts, order + 2, lag)
    counts = np.bincount(runs, observations.weights_at(starts))
    before = observations.runs(examples, order + 1, lag).numbers
    after = observations.runs(examples + lag, order + 1, lag).numbers
    middle = observations.runs(examples + lag, order, lag).numbers
    expected = _totals(before, counts) * _totals(after, counts) / _totals(middle, counts)
    # Sliding windows use each stretch `lag` times over.
    statistic = max(float(2 * counts @ np.log(counts / expected)), 0.0) / lag
    ways_in, ways_out = (
        np.bincount(middle[np.unique(side, return_index=True)[1]]) for side in (before, after)
    )
    freedom = int((ways_in - 1) @ (ways_out - 1))
    return OrderTest(statistic, freedom, float(chdtrc(freedom, statistic)) if freedom else 1.0)


@dataclass(frozen=True)
class OrderScore:
    """One row of an `OrderComparison`."""

    order: int
    log_likelihood: float
    parameters: int
    aic: float
    bic: float


@dataclass(frozen=True)
class OrderComparison:
    """What `compare_orders` gives: a row for each order, and the order that each criterion picks.

    `table[k]` is the row of order `k`, and `table["bic"]` a column.

    Attributes
    ----------
    rows
        Each has `order`, `log_likelihood`, `parameters`, `aic` and `bic`.
    observations
        How many were scored.
    notes
        How a table was read.

    Examples
    --------
    >>> table = chains.compare_orders("aab" * 20, [1, 2])
    >>> table.best_by_bic, table[2].parameters, table["order"]
    (2, 4, [1, 2])
    """

    rows: tuple[OrderScore, ...]
    observations: float
    notes: tuple[str, ...] = ()

    @property
    def best_by_aic(self) -> int:
        return min(self.rows, key=lambda row: row.aic).order

    @property
    def best_by_bic(self) -> int:
        return min(self.rows, key=lambda row: row.bic).order

    def __iter__(self) -> Iterator[OrderScore]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, key: int | str) -> Any:
        found: dict[int | str, Any] = {row.order: row for row in self.rows}
        for column in fields(OrderScore):
            found[column.name] = [getattr(row, column.name) for row in self.rows]
        return found[key]

    def cells(self) -> list[list[str]]:
        """The table as text, under its headings."""
        cells = [["order", "log-likelihood", "parameters", "AIC", "BIC"]]
        for row in self.rows:
            figures = f"{row.log_likelihood:.2f}", f"{row.parameters:,}"
            cells.append([f"{row.order}", *figures, f"{row.aic:.2f}", f"{row.bic:.2f}"])
        return cells

    def verdict(self) -> str:
        return (
            f"On {self.observations:,.0f} observations, AIC picks order {self.best_by_aic} and BIC "
            f"picks order {self.best_by_bic}."
        )

    def __repr__(self) -> str:
        return f"{self.verdict()}\n{text_table(self.cells())}"

    def _repr_html_(self) -> str:
        return html_table(self.cells(), self.verdict())


def compare_orders(
    sequences: Any,
    orders: Iterable[int] = (0, 1, 2, 3),
    *,
    states: Iterable[State] | None = None,
    weights: Any = None,
    **table: Any,
) -> OrderComparison:
    """The likelihood, AIC and BIC of chains of several orders, on the same observations.

    Order 0 is independent draws. On `m` values, order `k` has `m**k * (m - 1)` parameters. The
    least AIC or BIC is best. BIC finds the true order in the long run, and AIC may overshoot.

    Parameters
    ----------
    sequences, states, weights
        As for `fit`.
    orders
        The orders to compare. The first `max(orders)` states of each sequence are not scored.
    **table
        The arguments of `fit` that say how to read a table, such as `id=` and `time=`.

    Returns
    -------
    OrderComparison

    References
    ----------
    Katz, "On some criteria for estimating the order of a Markov chain", Technometrics 23 (1981).

    Examples
    --------
    >>> compare_orders("aabb" * 25, [0, 1, 2])
    On 98 observations, AIC picks order 2 and BIC picks order 2.
      order   log-likelihood   parameters   AIC      BIC
      0       -67.91           1            137.82   140.40
      1       -67.91           2            139.82   144.99
      2       0.00             4            8.00     18.34
    """
    wanted = list(orders) if isinstance(orders, Iterable) else []
    if not wanted:
        raise InvalidArgumentError(f"orders is {brief(orders)}; give a list, such as [0, 1, 2].")
    wanted = list(dict.fromkeys(options.whole(order, "An order") for order in wanted))
    space, notes = None if states is None else as_space(states), list[str]()
    observations = observations_in(sequences, weights, Layout.checked(space, **table), notes)
    warn_of_doubts(notes)
    if max(wanted) > 1:
        require_sequences(observations, f"Order {max(wanted)}")
    scored = observations.starts(max(wanted)) + max(wanted)
    require_steps(len(scored), max(wanted))
    counts = observations.weights_at(scored)
    seen = [observations.values[k] for k in observations.seen()]
    if space is not None:
        positions(seen, space)  # Refuses a value that is not listed.
    size, total, rows = len(seen) if space is None else int(space.size), counts.sum().item(), []
    for order in wanted:
        past = observations.runs(scored - order, order).numbers
        with_next = observations.runs(scored - order, order + 1).numbers
        likelihood = float(counts @ np.log(_totals(with_next, counts) / _totals(past, counts)))
        parameters = size**order * (size - 1)
        penalty = float(parameters) if parameters < 1e300 else math.inf
        aic, bic = 2 * penalty - 2 * likelihood, math.log(total) * penalty - 2 * likelihood
        rows.append(OrderScore(order, likelihood, parameters, aic, bic))
    return OrderComparison(tuple(rows), total, tuple(notes))
