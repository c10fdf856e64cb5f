"""Laws of the next state, given row by row, for one step or for a whole matrix."""

import copy
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from chains import Chain, InvalidArgumentError, Target
from chains._support import options
from chains._support.display import brief
from chains._support.states import freeze
from chains.extend import EXACT, FLOAT, Arithmetic, arithmetics, names, scalars
from chains.typing import Array, Indices, Numbers, State
from samplers.kernels.arguments import positions_in
from samplers.kernels.caches import remember
from samplers.kernels.categorical import Categorical
from samplers.weights import converted, exponentials, log_magnitudes, support_weights


@dataclass(frozen=True)
class Listing:
    """Every move from the support. A column is −1 for a move off it, to `strays[k]`."""

    rows: Indices
    columns: Indices
    weights: Array
    strays: dict[int, State]


class Proposal:
    """`function(x)` gives `{y: weight}`, or a list of equally likely `y`."""

    def __init__(self, target: Target, function: Callable[[Any], Any], name: str) -> None:
        self._target, self._function, self._name = target, function, name
        self._cache: dict[State, Categorical] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_cache": {}}

    def row(self, x: State) -> Mapping[Any, Any]:
        given = self._function(x)
        if names.is_a(given, "pandas", "Series") and self._holds_weights(given, x):
            given = names.as_mapping(given) or given.to_dict()
        if not isinstance(given, Mapping):
            if isinstance(given, str):
                raise self._not_a_list(x, given)
            given = Counter(self._listed(x, given))
        if not given:
            raise InvalidArgumentError(
                f"{self._name}({brief(x)}) is empty. To stay put, give [x] or {{x: 1}}."
            )
        return given

    def _not_a_list(self, x: State, given: object) -> InvalidArgumentError:
        return InvalidArgumentError(
            f"{self._name}({brief(x)}) gave {brief(given)}, not a list of states. It must give "
            "every possible next state, not draw one."
        )

    def _listed(self, x: State, given: object) -> tuple[State, ...]:
        """The next states in a list. One tuple or word must not pass for a list of its parts."""
        if not isinstance(given, Iterable) or getattr(given, "ndim", None) == 0:
            raise self._not_a_list(x, given)
        states = tuple(map(freeze, given))
        is_word = isinstance(given, str)
        if is_word or (isinstance(x, tuple) and states and not isinstance(states[0], tuple)):
            whole, space = given if is_word else states, self._target.known_states
            if space is not None and whole in space and not any(y in space for y in states):
                raise self._not_a_list(x, given)
        if not isinstance(x, float) and self._are_probabilities(states):
            raise InvalidArgumentError(
                f"{self._name}({brief(x)}) gave {brief(given)}, which holds probabilities, not "
                "states. Give the next states, or as a proposal {y: probability} or the matrix."
            )
        return states

    def _are_probabilities(self, items: tuple[State, ...]) -> bool:
        """Whether a list is a row of a matrix: one for each state, with fractions that are none."""
        space = self._target.known_states
        if space is None or len(items) != space.size:
            return False
        fractions = [y for y in items if isinstance(y, float | Fraction) and 0 < y < 1]
        return bool(fractions) and not any(y in space for y in fractions)

    def _holds_weights(self, series: Any, x: State) -> bool:
        """Whether a pandas series is `{y: weight}`, and not a list of next states."""
        is_state = self._target.has
        if not any(map(is_state, series.index)):
            return False
        if series.dtype.kind == "f" or not any(map(is_state, series)):
            return series.dtype.kind in "fiub" or not names.is_default_index(series.index)
        if series.dtype.kind not in "iu" or names.is_default_index(series.index):
            return False
        raise InvalidArgumentError(
            f"{self._name}({brief(x)}) gave a series whose index and values could both be the "
            "next states. Give series.to_dict() for weights, or series.tolist() for states."
        )

    def _checked(self, weights: list[Any], place: Callable[[int], tuple[State, State]]) -> Array:
        def name(k: int) -> str:
            x, y = place(k)
            return f"The {self._name} weight of {brief(x)} → {brief(y)}"

        values = scalars.collect(weights, name)
        bad = arithmetics.of(values).negative(values)
        if values.dtype != object:
            bad |= ~np.isfinite(values)
        if bad.any():
            k = int(bad.argmax())
            raise InvalidArgumentError(
                f"{name(k)} is {values[k]}; it cannot be negative, NaN or infinite."
            )
        return values

    def _all_zero(self, x: State) -> InvalidArgumentError:
        return InvalidArgumentError(f"The {self._name} weights from {brief(x)} are all zero.")

    def log_row(self, x: State) -> dict[State, float]:
        row = self.row(x)
        if all(type(weight) in (int, float) and 0 < weight < math.inf for weight in row.values()):
            return {y: math.log(weight) for y, weight in row.items()}
        states = list(row)
        values = self._checked(list(row.values()), lambda k: (x, states[k]))
        logs = FLOAT.log(converted(values, FLOAT))
        if logs.max() == -math.inf:
            raise self._all_zero(x)
        return dict(zip(states, logs.tolist(), strict=True))

    def law_from(self, x: State) -> Categorical:
        found = self._cache.get(x)
        if found is None:
            logs = self.log_row(x)
            found = remember(self._cache, x, Categorical(logs), x, len(logs))
        return found

    @cached_property
    def listing(self) -> Listing:
        support = self._target.support
        rows, heads, weights = [], [], []
        for position, x in enumerate(support):
            row = self.row(x)
            rows += [position] * len(row)
            heads += list(row)
            weights += list(row.values())
        values = self._checked(weights, lambda k: (support[rows[k]], heads[k]))
        columns = positions_in(support, heads)
        strays = {k: heads[k] for k in np.flatnonzero(columns < 0).tolist()}
        return Listing(np.array(rows), columns, values, strays)

    @property
    def arithmetic(self) -> Arithmetic:
        return arithmetics.of(self.listing.weights)

    @property
    def log_magnitude(self) -> float:
        """The size of the log weights behind the proposal, if it has any."""
        return 0.0

    def weights(self, arithmetic: Arithmetic) -> Numbers:
        return converted(self.listing.weights, arithmetic)

    def probabilities(self, arithmetic: Arithmetic) -> tuple[Indices, Indices, Numbers]:
        """The moves of positive probability, with each row normalised."""
        rows, columns, weights = self.listing.rows, self.listing.columns, self.weights(arithmetic)
        totals = arithmetic.sum_by(weights, rows, self._target.support.size)
        can_move = arithmetic.nonzero(totals)
        if not can_move.all():
            raise self._all_zero(self._target.support[int(can_move.argmin())])
        present = arithmetic.nonzero(weights)
        return rows[present], columns[present], (weights / totals[rows])[present]


class MatrixRows:
    """A matrix as a function from a state to its row."""

    def __init__(self, chain: Chain) -> None:
        self._chain = chain

    def __call__(self, x: State) -> dict[State, Any]:
        storage, position = self._chain.storage, self._chain.index(x)
        span = slice(*storage.graph.indptr[position : position + 2])
        heads = self._chain.select(storage.entries.columns[span])
        return dict(zip(heads, storage.entries.values[span].tolist(), strict=True))


def _copied(row: Iterable[State]) -> Iterable[State]:
    """A row of a proposal that its giver cannot change, and that can be read more than once."""
    if isinstance(row, Mapping):
        return dict(row)
    if isinstance(row, str) or names.is_a(row, "pandas", "Series"):
        return copy.copy(row)
    return tuple(map(freeze, row))


def as_proposal(target: Target, proposal: Any) -> Proposal:
    if callable(proposal) and not hasattr(proposal, "chain"):
        return Proposal(target, proposal, "proposal")
    if isinstance(proposal, Mapping) and all(
        isinstance(row, Iterable) for row in proposal.values()
    ):
        for state in target.support:
            if state not in proposal:
                raise InvalidArgumentError(f"The proposal has no row for state {brief(state)}.")
        rows = {state: _copied(row) for state, row in proposal.items()}
        return Proposal(target, rows.__getitem__, "proposal")
    chain = Chain(proposal, normalize=True)
    if not chain.is_named:
        if len(chain) != target.states.size:
            raise InvalidArgumentError(
                f"The proposal has {len(chain)} rows, for {target.states.size} states."
            )
        if not (isinstance(proposal, Chain) and names.same_states(chain.states, target.states)):
            chain = Chain(chain, target.states)
    for state in target.support:
        chain.index(state)
    return Proposal(target, MatrixRows(chain), "proposal")


class FixedProposal(Proposal):
    """One law, whatever the current state."""

    def __init__(self, target: Target, law: Target) -> None:
        super().__init__(target, law.log_weight, "proposal")
        self._law = law

    @cached_property
    def _categorical(self) -> Categorical:
        return Categorical({y: self._law.relative_log_weight(y) for y in self._law.support})

    def law_from(self, x: State) -> Categorical:
        return self._categorical

    @cached_property
    def listing(self) -> Listing:
        size = self._target.support.size
        columns = positions_in(self._target.support, self._law.support)
        return Listing(
            np.arange(size).repeat(len(columns)), np.tile(columns, size), self._law.table, {}
        )

    @property
    def log_magnitude(self) -> float:
        return 2 * float(log_magnitudes(self._law).max())

    def weights(self, arithmetic: Arithmetic) -> Numbers:
        places = np.tile(np.arange(self._law.support.size), self._target.support.size)
        return support_weights(self._law, arithmetic)[places]


class NeighbourProposal(Proposal):
    """The target, restricted to a state's neighbours. With none on the support, it stays put."""

    def __init__(self, target: Target, neighbours: Callable[[Any], Iterable[State]]) -> None:
        if not callable(neighbours):
            raise InvalidArgumentError(
                "neighbours must be a function from a state to a list of states."
            )
        super().__init__(target, neighbours, "neighbours")

    def row(self, x: State) -> Mapping[Any, Any]:
        inside = list(filter(self._target.has, self._listed(x, self._function(x))))
        return dict.fromkeys(inside or [x], 1)

    def log_row(self, x: State) -> dict[State, float]:
        return {y: self._target.relative_log_weight(y) for y in self.row(x)}

    def weights(self, arithmetic: Arithmetic) -> Numbers:
        return support_weights(self._target, arithmetic)[self.listing.columns]


def _rational_roots(weights: Numbers) -> Array | None:
    """The square roots of the fractions over the first of them, if those are all fractions."""
    ratios = np.asarray(weights / weights[0])
    roots = np.array([Fraction(math.isqrt(r.numerator), math.isqrt(r.denominator)) for r in ratios])
    return roots if (roots * roots == ratios).all() else None


class InformedProposal(NeighbourProposal):
    """A neighbour `y` in proportion to `g(π(y) / π(x))`, for the `g` that `balance` names."""

    def __init__(
        self, target: Target, neighbours: Callable[[Any], Iterable[State]], balance: str
    ) -> None:
        options.option(balance, "balance", ("sqrt", "barker", "min"))
        super().__init__(target, neighbours)
        self._balance = balance

    def _log_balance(self, log_ratio: float) -> float:
        if self._balance == "sqrt":
            return log_ratio / 2
        if self._balance == "barker":
            return -float(np.logaddexp(0, -log_ratio))
        return min(log_ratio, 0.0)

    def log_row(self, x: State) -> dict[State, float]:
        here = self._target.relative_log_weight(x)
        return {y: self._log_balance(there - here) for y, there in super().log_row(x).items()}

    @property
    def arithmetic(self) -> Arithmetic:
        if self._balance != "sqrt" or self._target.arithmetic != "exact":
            return EXACT
        return FLOAT if _rational_roots(support_weights(self._target, EXACT)) is None else EXACT

    def _roots(self, weights: Numbers, arithmetic: Arithmetic) -> Numbers:
        if arithmetic is FLOAT:
            return FLOAT.lift(weights).sqrt()
        roots = _rational_roots(weights) if arithmetic is EXACT else None
        return exponentials(arithmetic.log(weights) / 2, arithmetic) if roots is None else roots

    def weights(self, arithmetic: Arithmetic) -> Numbers:
        weights = support_weights(self._target, arithmetic)
        if self._balance == "sqrt":  # A factor of π(x) is the same throughout a row.
            return self._roots(weights, arithmetic)[self.listing.columns]
        here, there = weights[self.listing.rows], weights[self.listing.columns]
        if self._balance == "barker":
            return there / (here + there)
        return arithmetic.smaller(here, there) / here

    @property
    def log_magnitude(self) -> float:
        return 2 * float(log_magnitudes(self._target).max())
