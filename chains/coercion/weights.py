"""The weights of a target: the states that they name, and the values that no distribution has."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from chains._support.display import brief
from chains.arithmetic import arithmetics
from chains.coercion import names, scalars
from chains.errors import InvalidArgumentError
from chains.spaces import Listed, Product, Space
from chains.typing import Array, Mask, StateFunction


def checked_weights(given: Any, states: Sequence[Any], log: bool) -> Array:
    """Weights or log weights as a vector, refusing those that no law has."""
    noun = "log weight" if log else "weight"

    def place(k: int) -> str:
        return f"The {noun} of state {brief(states[k])}"

    if log and not isinstance(given, np.ndarray) and any(map(scalars.is_sympy, given)):
        absent = np.array([value == -np.inf for value in given])
        found = scalars.collect(np.where(absent, 0, np.array(given, dtype=object)), place)
        if found.dtype == object:
            symbolic = arithmetics.named("symbolic")
            logs = symbolic.with_infinity(symbolic.array(found), absent)
            return np.where(absent, -logs, logs)
    values = scalars.collect(given, place)
    if log and values.dtype == object and arithmetics.of(values).name == "exact":
        values = arithmetics.of(values).floats(values)
    if values.dtype != object and not (values < np.inf).all():
        k = int((values < np.inf).argmin())
        if np.isnan(values[k]):
            raise InvalidArgumentError(f"{place(k)} is NaN.")
        cure = "" if log else " If it overflowed, use log=True."
        raise InvalidArgumentError(f"{place(k)} is infinite.{cure}")
    if not log and (negative := arithmetics.of(values).negative(values)).any():
        k = int(negative.argmax())
        raise InvalidArgumentError(
            f"{place(k)} is negative: {scalars.show(values[k])}. "
            "If these are log weights, pass log=True."
        )
    return values


def own_states(weights: StateFunction) -> Space | None:
    """The states that the weights name themselves; `None` for a vector, which only numbers them."""
    if callable(weights):
        raise InvalidArgumentError("Weights given by a function need states= as well.")
    if names.is_a(weights, "pandas", "DataFrame"):
        return names.frame_cells(weights)
    mapping = names.as_mapping(weights)
    if mapping is not None:
        return Listed.checked(mapping)
    if names.is_a(weights, "sympy", "MatrixBase"):
        return None
    shape = np.shape(weights if isinstance(weights, np.ndarray) else np.array(weights, object))
    if not shape:
        raise InvalidArgumentError(f"weights is {brief(weights)}; give a list or a dict.")
    return Product(map(range, shape)) if len(shape) > 1 else None


def less_largest(logs: list[Fraction | float]) -> Array:
    """Log weights less the largest, subtracted before they are rounded."""
    largest = Fraction(max(logs))
    return np.array([log if log == -math.inf else float(Fraction(log) - largest) for log in logs])


def is_positive(table: Array, log: bool) -> Mask:
    """Which of these checked weights, or log weights, put their state on the support."""
    return table != -np.inf if log else arithmetics.of(table).nonzero(table)
