"""The rows of a chain that is given by a function, found by breadth-first search from one state."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from chains._support import options
from chains._support.display import brief
from chains._support.states import in_order
from chains.coercion import scalars
from chains.errors import InvalidArgumentError, InvalidChainError, TooLargeError
from chains.spaces import Listed
from chains.typing import Number, State

Row = dict[State, Number]
Successors = Callable[[Any], Mapping[Any, Any]]
Predicate = Callable[[Any], object]


class Explored(NamedTuple):
    """Each state's row, and for the states at a truncation the chance of being turned back."""

    rows: dict[State, Row]
    turned_back: dict[State, Number]


def _weight(given: object, state: State, successor: State) -> Number:
    try:
        value = scalars.number(given)
        if type(value) is not float or math.isfinite(value):
            return value
    except ValueError:
        pass
    # Naming the place costs more than the rest of the search, so it waits for a fault.
    return scalars.single(given, f"row {brief(state)}, column {brief(successor)}")


def _row(successors: Successors, state: State) -> Row:
    given = successors(state)
    if not isinstance(given, Mapping):
        raise InvalidChainError(
            f"successors({brief(state)}) gave {brief(given)}; it must give a dict from "
            "next state to probability."
        )
    return {y: weight for y, value in given.items() if (weight := _weight(value, state, y)) != 0}


def _turn_back(row: Row, state: State, beyond: list[State]) -> Number:
    """Make the moves to the states `beyond` stay put, and give their total weight."""
    for successor in [state, *beyond]:
        weight = row.get(successor, 0)
        if not scalars.is_sympy(weight) and weight < 0:  # The sum below would hide it.
            raise InvalidChainError(
                f"row {brief(state)}, column {brief(successor)} is negative: "
                f"{scalars.show(weight)}."
            )
    total = sum(row.pop(successor) for successor in beyond)
    row[state] = row.get(state, 0) + total
    return total


def _too_many(most: float, last: State, truncate: Predicate | None) -> TooLargeError:
    cure = "with truncate=, a function that says which states to keep"
    if truncate is not None:
        cure = "with a truncate= that keeps fewer states"
    return TooLargeError(
        f"More than {most:,} states are reachable, such as {brief(last)}. "
        f"Bound the space {cure}, or raise max_states."
    )


def explore(
    successors: Successors, start: State, truncate: Predicate | None, order: str, max_states: float
) -> Explored:
    """The rows of the states that `start` reaches without passing one that fails `truncate`."""
    options.option(order, "order", ("found", "sorted"))
    if max_states != math.inf:
        max_states = options.whole(max_states, "max_states", 1)
    if not callable(successors):
        raise InvalidArgumentError("successors must be a function from a state to a dict.")
    if truncate is not None and not callable(truncate):
        raise InvalidArgumentError(
            f"truncate is {brief(truncate)}; give a function that says which states to keep, "
            "such as lambda x: x <= 100."
        )
    queue = list(Listed.checked([start]))
    if truncate is not None and not truncate(queue[0]):
        raise InvalidArgumentError(
            f"truncate({brief(queue[0])}) is false, so the start itself is cut off. It must be "
            "true of the states to keep."
        )
    rows: dict[State, Row] = {queue[0]: {}}
    turned_back: dict[State, Number] = {}
    for state in queue:
        row = rows[state] = _row(successors, state)
        beyond = []
        for successor in row:
            if successor in rows:
                continue
            if truncate is None or truncate(successor):
                rows[successor] = {}
                queue.append(successor)
            else:
                beyond.append(successor)
        if beyond:
            turned_back[state] = _turn_back(row, state, beyond)
        if len(queue) > max_states:
            raise _too_many(max_states, queue[-1], truncate)
    shares = {x: weight / (sum(rows[x].values()) or 1) for x, weight in turned_back.items()}
    if order == "sorted":
        rows = {state: rows[state] for state in in_order(list(rows))}
    return Explored(rows, shares)
