"""Estimating a chain from observed sequences, or from their counts.

The chain of greatest likelihood divides each row of counts by its sum.
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from chains._support import memory, options
from chains._support.display import some
from chains.chain import Chain
from chains.coercion import scalars
from chains.coercion.frames import is_frame
from chains.errors import InvalidArgumentError
from chains.fitting import counting, tables
from chains.fitting.counting import Counts
from chains.fitting.observations import Observations
from chains.fitting.orders import require_sequences
from chains.fitting.result import DENSE_STATES, Fit
from chains.fitting.reversible import reversible_counts
from chains.fitting.sequences import is_file, observations_in
from chains.formats.logs.table import Layout
from chains.formats.logs.wide import CountsError
from chains.formats.notes import Doubt, warn_of_doubts
from chains.formats.reading import draft_of, naming
from chains.formats.request import Request
from chains.spaces import Numbered, Space, as_space
from chains.typing import Mask, Number, State


@dataclass(frozen=True)
class _Model:
    """The checked arguments that say which chain is wanted."""

    pseudo_count: float
    level: float
    arithmetic: str
    reversible: bool
    order: int
    lag: int

    @classmethod
    def checked(
        cls,
        pseudo_count: Number,
        level: float,
        arithmetic: str,
        reversible: bool,
        order: int = 1,
        lag: int = 1,
    ) -> "_Model":
        model = cls(
            scalars.real(pseudo_count, "pseudo_count"),
            scalars.real(level, "level", 0, 1),
            arithmetic,
            options.flag(reversible, "reversible"),
            options.whole(order, "order", 1),
            options.whole(lag, "lag", 1),
        )
        if model.pseudo_count < 0:
            raise InvalidArgumentError(f"pseudo_count is {pseudo_count}; it cannot be negative.")
        if model.reversible and model.order > 1:
            raise InvalidArgumentError(
                f"A chain on runs of {order} states is never reversible, since a run cannot step "
                "back. Leave out reversible=True, or order=."
            )
        if model.reversible and arithmetic in ("exact", "symbolic"):
            raise InvalidArgumentError(
                "The reversible estimate is irrational in general. Use arithmetic='float'."
            )
        return model


def _prior(states: Space, is_left: Mask, model: _Model) -> sparse.csr_array:
    """What is added to the counts: pseudo-counts, and a loop for each row that is still empty."""
    size = states.size
    prior = sparse.csr_array((size, size), dtype=np.int64)
    if model.pseudo_count and model.order > 1:
        prior = model.pseudo_count * counting.possible_moves(states, model.order)
    elif model.pseudo_count:
        memory.require(64 * size**2, f"Pseudo-counts on {size:,} states", "Leave them out.")
        prior = sparse.csr_array(np.outer(is_left, np.full(size, model.pseudo_count)))
    is_empty = ~is_left & (prior.sum(axis=1) == 0)
    return sparse.csr_array(prior + sparse.diags_array(is_empty, dtype=np.int64))


def _estimate(
    counts: Counts, model: _Model, notes: list[str], observations: Observations | None = None
) -> tuple[Fit, list[str]]:
    """The fit; and the notes, to which the doubts about the estimate are added."""
    table, size = counts.table, counts.table.shape[0]
    states = Numbered(range(size)) if counts.states is None else counts.states
    is_left = table.sum(axis=1) > 0
    prior, doubts = _prior(states, is_left, model), list[str]()
    unobserved = [states[k] for k in np.flatnonzero(~is_left).tolist()]
    if unobserved:
        row = "the absorbing row, which stays put with probability 1"
        if model.pseudo_count and model.order > 1:
            row = "the pseudo-counts alone"
        seen = f"No step out of {some(unobserved)} was observed"
        doubts.append(Doubt(f"{seen}, so the data say nothing of that row. It was given {row}."))
    weights = table + prior
    if model.reversible:
        weights, transient = reversible_counts(weights)
        if len(transient):
            doubts.append(
                Doubt(
                    f"The data leave {some([states[k] for k in transient[:7].tolist()])} and never "
                    "come back, so the fit makes them transient, and is reversible only within its "
                    "closed classes. For one class, add a pseudo_count or cut those steps out."
                )
            )
    is_dense = size <= DENSE_STATES or (model.pseudo_count and model.order == 1)
    matrix = weights.toarray() if is_dense else weights
    chain = Chain(matrix, counts.states, arithmetic=model.arithmetic, normalize=True)
    posterior = sparse.csr_array(table / model.lag + prior)
    posterior.eliminate_zeros()
    settings = model.level, model.order, model.lag
    found = Fit(chain, *settings, table, posterior, tuple(unobserved), tuple(notes), observations)
    return found, notes + doubts


def _counts(
    table: Any,
    space: Space | None,
    notes: list[str],
    request: Request,
    encoding: str | None,
    sheet: str | None,
) -> Counts:
    if is_file(table) or (is_frame(table) and request.names_columns):
        with naming(table):
            draft = draft_of(table, request, None, encoding, sheet)
    elif request.names_columns:
        raise InvalidArgumentError("source=, target= and weight= need a frame or a file.")
    else:
        draft = tables.in_memory(table, request)
    notes += draft.notes
    counts = tables.counts_in(draft, space)
    if space is None and (marks := [x for x in ("NULL", "NA", "\\N") if x in (draft.states or ())]):
        note = (
            f"{marks[0]!r} was counted as a state. If it is one, list it in states=. If it marks a "
            "missing value or a subtotal, remove its counts."
        )
        notes.append(Doubt(note))
    sums = counts.table.sum(axis=1)
    if counts.table.dtype.kind == "f" and np.allclose(sums[sums > 0], 1, 0.01):
        notes.append(
            Doubt(
                "Each row sums to 1, so these seem to be probabilities and not counts, and the "
                "intervals mean little. For a chain, use chains.Chain or chains.read."
            )
        )
    return counts


def fit(
    sequences: Any,
    *,
    states: Iterable[State] | None = None,
    order: int = 1,
    lag: int = 1,
    reversible: bool = False,
    weights: Any = None,
    pseudo_count: Number = 0,
    level: float = 0.95,
    arithmetic: str = "float",
    id: Hashable | list[Hashable] = None,
    time: Hashable | list[Hashable] = None,
    state: Hashable = None,
    source: Hashable = None,
    target: Hashable = None,
    weight: Hashable = None,
    ignore: Hashable | list[Hashable] = None,
    wide: bool | None = None,
    header: bool | None = None,
    dayfirst: bool | None = None,
    time_format: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Fit:
    """Estimate a Markov chain's transition matrix from observed sequences, by maximum likelihood.

    No transition is counted across a missing value (`None`, NaN) or between sequences. A state
    that is never left is made absorbing, with a warning. In a table, a column that is not used and
    could change the answer stops the call; docs/fitting.md has the rules.

    Parameters
    ----------
    sequences
        One sequence, a list of them, a frame, or a table's path.
    states
        The states and their order. A value that is listed here is never taken as missing.
    order
        At order `k`, a state of the chain is a tuple of `k` values, oldest first.
    lag
        Count every pair of observations this many steps apart.
    reversible
        Give the most likely of the reversible chains.
    weights
        How often each sequence counts: a list, a dict or series by id, or a column's heading.
    pseudo_count
        Added to the count of every move from a state that was left.
    level
        Of the intervals.
    arithmetic
        `"float"` or `"exact"`.
    id, time, state
        The columns of a long table. `id` and `time` may each be a list of columns.
    source, target, weight
        The columns of a table of moves. `weight` may also weight the rows of any other table.
    ignore
        Columns that play no part.
    wide
        Whether each row is a sequence. For an array, `False` makes each row one state, a tuple.
    header
        Whether the first line of a file has headings.
    dayfirst, time_format
        Whether `01/02/2024` is in February; or the times' format for `datetime.strptime`.
    separator
        What stands between the states of a path in one cell, if not an arrow; `""` for letters.
    decimal, encoding, sheet
        As for `read`.

    Returns
    -------
    Fit

    References
    ----------
    Anderson and Goodman, "Statistical inference about Markov chains", Annals of Mathematical
    Statistics 28 (1957).

    Examples
    --------
    >>> found = fit([["a", "a", "b", None, "a"], ["b", "a", "b"]], arithmetic="exact")
    >>> found.counts.tolist(), str(found.chain.matrix[0, 1])
    ([[1, 2], [1, 0]], '2/3')
    >>> fit("aabaabaa", order=2).chain.states
    (('a', 'a'), ('a', 'b'), ('b', 'a'))
    """
    model = _Model.checked(pseudo_count, level, arithmetic, reversible, order, lag)
    space, notes = None if states is None else as_space(states), list[str]()
    layout = Layout.checked(
        space,
        id=id,
        time=time,
        state=state,
        source=source,
        target=target,
        weight=weight,
        ignore=ignore,
        wide=wide,
        header=header,
        dayfirst=dayfirst,
        time_format=time_format,
        separator=separator,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
    is_one_step = model.order == model.lag == 1
    try:
        observations = observations_in(sequences, weights, layout, notes)
    except CountsError:
        is_used_up = isinstance(sequences, str) and sequences == "-"  # Standard input.
        if not is_one_step or weights is not None or is_used_up:
            raise
        notes = ["Read as a matrix of counts."]
        request = Request(shape="matrix", decimal=decimal)
        counts = _counts(sequences, space, notes, request, encoding, sheet)
        found, doubts = _estimate(counts, model, notes)
    else:
        if not is_one_step:
            require_sequences(observations, "A higher order or a lag")
        if model.order == 1:
            counts = counting.first_order(observations, model.lag, space)
        else:
            every_run = model.pseudo_count > 0
            counts = counting.higher_order(observations, model.order, model.lag, space, every_run)
        kept = None if observations.are_moves else observations
        found, doubts = _estimate(counts, model, notes, kept)
    warn_of_doubts(doubts)
    return found


def fit_counts(
    table: Any,
    *,
    states: Iterable[State] | None = None,
    reversible: bool = False,
    pseudo_count: Number = 0,
    level: float = 0.95,
    arithmetic: str = "float",
    source: Hashable = None,
    target: Hashable = None,
    weight: Hashable = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Fit:
    """Estimate a transition matrix from a table of transition counts, by maximum likelihood.

    Parameters
    ----------
    table
        A square matrix, dense or sparse, whose rows are the "from" states; a dict of dicts; a dict
        by `(from, to)`; or a frame or a file that holds a matrix or a list of moves.
    states, reversible, pseudo_count, level, arithmetic
        As for `fit`.
    source, target, weight, decimal, encoding, sheet
        As for `read`.

    Returns
    -------
    Fit
        It has everything but an `order_test`, which needs the sequences.

    Examples
    --------
    >>> found = fit_counts({"dry": {"dry": 6, "wet": 2}, "wet": {"dry": 1, "wet": 1}})
    >>> found.chain.matrix.tolist()
    [[0.75, 0.25], [0.5, 0.5]]
    """
    model = _Model.checked(pseudo_count, level, arithmetic, reversible)
    space, notes = None if states is None else as_space(states), list[str]()
    request = Request(source=source, target=target, weight=weight, decimal=decimal)
    found, doubts = _estimate(_counts(table, space, notes, request, encoding, sheet), model, notes)
    warn_of_doubts(doubts)
    return found
