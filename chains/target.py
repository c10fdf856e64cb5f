"""`Target`: a law known up to a constant."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence, Sized
from functools import cached_property
from typing import Any, cast

import numpy as np

from chains._support import options
from chains._support.display import count
from chains._support.frozen import cached_array, read_only
from chains._support.memory import require_listing
from chains.accuracy import FLOW_TOLERANCE
from chains.arithmetic import arithmetics
from chains.arithmetic.base import Arithmetic
from chains.arithmetic.wide import Wide
from chains.chain import Chain
from chains.coercion import arguments, names, scalars
from chains.coercion.weights import checked_weights, is_positive, less_largest, own_states
from chains.errors import InvalidArgumentError, UnknownStateError
from chains.spaces import DerivedSpace, Listed, Product, Space, as_space, base_space
from chains.typing import Array, Indices, Number, Numbers, State, StateFunction, TargetLike

# A function on more states than this is called only when an answer needs all its values.
_LISTED_AT_ONCE = 2**14


class Target:
    """A target distribution on finitely many states, given by unnormalised weights.

    Parameters
    ----------
    weights
        A function of state. With no `states`, a dict names them, a vector numbers them, and an
        array of several axes lives on the `Product` of its indices.
    states
        The states, which may be a `Product` too large to list.
    log
        The weights are logarithms. They may be of any size; only −∞ means zero.

    Examples
    --------
    >>> target = Target({"a": 1, "b": 0, "c": 3})
    >>> target.support
    ('a', 'c')
    >>> print(*target.probabilities, target.expectation({"c": 8}))
    1/4 0 3/4 6
    """

    log = False
    is_named = True
    # Made by `as_target` from a vector, which is in the state order of whatever it is used with.
    _is_plain_vector = False
    # The weight function on a large space. Its `_table` is made when first asked for.
    _function: Callable[[Any], Any] | None = None
    _table: Array | None = None
    _relative_logs: Array | None = None

    def __init__(
        self, weights: StateFunction, states: Iterable[State] | None = None, *, log: bool = False
    ) -> None:
        self.log = options.flag(log, "log")
        if states is None:
            states = own_states(weights)
            if isinstance(states, Product) and isinstance(weights, Sequence):
                weights = np.array(weights, dtype=object)
        self.is_named = states is not None
        if states is None:
            assert isinstance(weights, Sized)  # Anything else has been refused.
            states = range(len(weights))
        self.states: Space = as_space(states)
        if not self.states.size:
            raise InvalidArgumentError("The target is empty; it needs at least one state.")
        if callable(weights) and self.states.size > _LISTED_AT_ONCE:
            self._function = weights
        else:
            absent = -np.inf if self.log else 0
            self._tabulate(arguments.per_state(weights, self.states, "weights", absent))

    def _tabulate(self, given: Iterable[Number]) -> Array:
        table = checked_weights(given, self.states, self.log)
        if not is_positive(table, self.log).any():
            cure = "" if self.log else " If they underflowed, give their logarithms with log=True."
            raise InvalidArgumentError(f"The weights are all zero.{cure}")
        if self.log and table.dtype != object:
            originals = scalars.unrounded(given, table)
            if originals is not None:
                self._relative_logs = less_largest(originals)
        self._table = table
        return table

    @property
    def table(self) -> Array:
        """The weights or log weights as given, for every state. It is read-only."""
        return read_only(
            self._tabulate(self._all_weights()) if self._table is None else self._table
        )

    @property
    def relative_table(self) -> Array:
        """`table`, less a constant where exact log weights would lose digits to their offset."""
        table = self.table
        return table if self._relative_logs is None else read_only(self._relative_logs)

    def _all_weights(self) -> Any:
        require_listing(self.states, 150, "The weight of each")
        assert self._function is not None
        return arguments.per_state(self._function, self.states, "weights")

    @property
    def known_states(self) -> Space | None:
        """`states`, if that costs nothing to find."""
        return self.states

    def has(self, state: State) -> bool:
        """Whether `state` is on the support.

        Parameters
        ----------
        state
            Any value.

        Returns
        -------
        bool
        """
        if self._table is None:
            return self.log_weight(state) > -math.inf
        return state in self.support

    def shares_states(self, space: Space) -> bool:
        """Whether the target's states, named or numbered, are those of `space` in some order.

        Parameters
        ----------
        space
            The states to compare with.

        Returns
        -------
        bool
        """
        return not self._is_plain_vector and names.same_states(self.states, space)

    def same_law(self, other: Target) -> bool:
        """Whether two targets are the same distribution.

        Parameters
        ----------
        other
            A `Target`.

        Returns
        -------
        bool
            True if the two have the same support and proportional weights.
        """
        if self is other or (self._function is not None and self._function == other._function):
            return self.log == other.log and self.states == other.states
        if self.support.size != other.support.size or not all(map(other.has, self.support)):
            return False
        kinds = {arithmetics.of(self.table), arithmetics.of(other.table)}
        if {kind.name for kind in kinds} == {"float", "symbolic"}:
            return False
        arithmetic = arithmetics.common(*kinds)
        theirs = other.law_in(arithmetic)[[other.states.index(x) for x in self.support]]
        ours = self.law_in(arithmetic)[self.support_positions]
        return bool(arithmetic.close(ours, theirs, FLOW_TOLERANCE).all())

    @cached_property
    def _logs(self) -> list[float]:
        arithmetic = arithmetics.of(self.table)
        logs = self.table if self.log else arithmetic.log(self.table)
        found, present = np.full(len(logs), -np.inf), logs[self.support_positions]
        found[self.support_positions] = arithmetics.of(present).floats(present)
        return list(found.tolist())

    def log_weight(self, state: State) -> float:
        """The logarithm of one state's weight.

        Parameters
        ----------
        state
            Any value.

        Returns
        -------
        float
            −∞ for anything off the support.
        """
        if self._function is None:
            position = self.states.find(state)
            return -math.inf if position is None else self._logs[position]
        if state not in self.states:
            return -math.inf
        given = self._function(state)
        if type(given) is float and (given < math.inf if self.log else 0 < given < math.inf):
            return given if self.log else math.log(given)
        found = checked_weights([given], [state], self.log)
        logs = found if self.log else arithmetics.of(found).log(found)
        return float(arithmetics.of(logs).floats(logs)[0])

    def relative_log_weight(self, state: State) -> float:
        """`log_weight` up to a constant, as in `relative_table`: for ratios of weights.

        Parameters
        ----------
        state
            Any value.

        Returns
        -------
        float
        """
        if self._relative_logs is None or self._function is not None:
            return self.log_weight(state)
        position = self.states.find(state)
        return -math.inf if position is None else float(self._relative_logs[position])

    def log_rounding(self, positions: Indices) -> Array:
        """How large the numbers were whose rounding went into the log weights of these states.

        Parameters
        ----------
        positions
            Positions in `states`.

        Returns
        -------
        array
        """
        is_rounded = self.log and self.table.dtype != object
        return np.abs(self.relative_table[positions]) if is_rounded else np.zeros(len(positions))

    @property
    def arithmetic(self) -> str:
        """`"float"`, `"exact"` or `"symbolic"`."""
        return arithmetics.of(self.table).name

    def weights_in(self, arithmetic: Arithmetic) -> Numbers:
        """Weights in proportion to the law, in working form. None underflows.

        Parameters
        ----------
        arithmetic
            The arithmetic to work in.

        Returns
        -------
        array
        """
        if not self.log:
            table = self.table
            return arithmetic.lift(table if arithmetic.rounding else arithmetic.array(table))
        if self.table.dtype != object:
            return Wide.exp(self.relative_table - self.relative_table.max())
        import sympy

        return np.array([sympy.exp(value) for value in self.table], dtype=object)

    def law_in(self, arithmetic: Arithmetic) -> Numbers:
        """The probabilities in working form.

        Parameters
        ----------
        arithmetic
            The arithmetic to work in.

        Returns
        -------
        array
        """
        weights = self.weights_in(arithmetic)
        return weights / weights.sum()

    @cached_array
    def support_positions(self) -> Indices:
        """Where the states of positive weight are."""
        return np.flatnonzero(is_positive(self.table, self.log))

    @cached_property
    def support(self) -> Space:
        """The states of positive weight, in order."""
        whole = self.table.dtype != object and self.table.min() > (-np.inf if self.log else 0)
        if whole or len(self.support_positions) == self.states.size:
            return self.states
        return Listed(self.states[k] for k in self.support_positions.tolist())

    @property
    def probabilities(self) -> Array:
        """The normalised weights, in the order of `states`."""
        arithmetic = arithmetics.of(self.table)
        return arithmetic.finish(self.law_in(arithmetic))

    @property
    def log_normalizer(self) -> Number:
        """The logarithm of the total weight: a float, unless the target is symbolic."""
        arithmetic = arithmetics.of(self.table)
        offset = float(self.table.max()) if self.log and arithmetic.rounding else 0
        return arithmetic.log(self.weights_in(arithmetic).sum()).item() + offset

    def _law_with(self, values: Array) -> tuple[Arithmetic, Numbers, Array]:
        """The law on the support, and values there, in one arithmetic."""
        arithmetic = arithmetics.common(arithmetics.of(self.table), arithmetics.of(values))
        return arithmetic, self.law_in(arithmetic)[self.support_positions], arithmetic.array(values)

    def expectation(self, f: StateFunction) -> Number:
        """The mean of `f` under the target.

        Parameters
        ----------
        f
            A function of state. It need not be defined off the support.

        Returns
        -------
        number
        """
        if callable(f):
            values = arguments.evaluate(f, self.support)
        else:
            values = arguments.evaluate(f, self.states)[self.support_positions]
        arithmetic, law, values = self._law_with(values)
        return arithmetic.scalar((law * values).sum())

    def variance(self, f: StateFunction) -> Number:
        """The variance of `f` under the target.

        Parameters
        ----------
        f
            A function of state. It need not be defined off the support.

        Returns
        -------
        number
        """
        own, on_support = arithmetics.of(self.table), self.support_positions
        heaviest = np.array([own.heaviest(self.weights_in(own)[on_support])])
        if callable(f):
            values = arguments.differences(f, self.support, among=heaviest)
        else:
            values = arguments.differences(f, self.states, among=on_support[heaviest])[on_support]
        arithmetic, law, values = self._law_with(values)
        centred = arithmetic.centred(law, values).values
        return arithmetic.scalar((law * centred * centred).sum())

    def __repr__(self) -> str:
        return f"{type(self).__name__} on {count(self.states.size)} states"


def as_target(target: TargetLike, log: bool = False) -> Target:
    """A `Target`, from one or from a dict or vector of weights, or with `log` their logarithms."""
    if isinstance(target, Target):
        return target
    made = Target(cast(StateFunction, target), log=log)
    made._is_plain_vector = not made.is_named and not names.is_a(target, "pandas", "Series")
    return made


def law_on(target: Target, given: TargetLike) -> Target:
    """A second law on the target's states, such as a proposal. A vector is in their order."""
    if callable(given):
        return Target(given, target.states)
    law = as_target(given)
    if law.is_named or law.shares_states(target.states):
        return law
    return Target(law.relative_table, target.states, log=law.log)


def _matches_by_position(target: Target, states: Space, is_named: bool) -> bool:
    if target.states.size != states.size or (target.is_named and is_named):
        return False
    return not target.shares_states(states)


def _is_on_base(target: Target, space: DerivedSpace) -> bool:
    return target.states.size != space.size and (
        not target.is_named or target.support[0] in base_space(space)
    )


def _weights_over(states: Space, is_named: bool, target: Target, arithmetic: Arithmetic) -> Numbers:
    """`weights_on`, for a chain with these states, or for the base of such a chain."""
    if isinstance(states, DerivedSpace) and _is_on_base(target, states):
        return states.from_base_weights(_weights_over(states.base, True, target, arithmetic))
    weights, support = target.weights_in(arithmetic), target.support_positions
    if target.states == states or _matches_by_position(target, states, is_named):
        return weights
    if not target.is_named and not all(state in target.states for state in states):
        raise InvalidArgumentError(
            f"The target has {target.states.size} weights, and the chain has {states.size} states."
        )
    if not is_named and len(support) == states.size and target.support[0] not in states:
        return weights[support]  # A bare matrix with a row for each state of the support.
    placed = arithmetic.lift(arithmetic.zeros(states.size))
    try:
        placed[[states.index(state) for state in target.support]] = weights[support]
    except UnknownStateError as error:
        raise UnknownStateError(f"The target does not fit the chain: {error}") from None
    return placed


def weights_on(chain: Chain, given: TargetLike, arithmetic: Arithmetic) -> Numbers:
    """The target's weights in the chain's state order.

    States are matched by name. A plain vector is in the chain's order, and so is a target whose
    states are not the chain's, if one of the two is unnamed.
    """
    return _weights_over(chain.states, chain.is_named, as_target(given), arithmetic)


def unify_target(chain: Chain, given: TargetLike) -> tuple[Chain, Numbers]:
    """The chain and the target's weights on it, in one arithmetic."""
    target = as_target(given)
    arithmetic = arithmetics.common(chain.storage.arithmetic, arithmetics.of(target.table))
    return chain.astype(arithmetic.name), weights_on(chain, target, arithmetic)
