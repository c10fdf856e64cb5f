"""Functions of state, sets of states and starts, in each form that users may give."""

import contextlib
import functools
import math
import numbers
import statistics
from collections.abc import Collection, Iterable, Mapping, Set
from fractions import Fraction
from typing import Any, cast

import numpy as np

from chains._support.display import brief
from chains._support.memory import require_listing
from chains.accuracy import ROW_SLACK, SINGLE_ROW_SLACK
from chains.arithmetic import arithmetics
from chains.arithmetic.rational import EXACT
from chains.coercion import scalars
from chains.coercion.names import as_mapping, is_a, is_default_index, spelled_state
from chains.errors import InvalidArgumentError
from chains.spaces import DerivedSpace, Numbered, Product, Space
from chains.typing import Array, Indices, Mask, Number, Start, State, StateFunction, StateSet


def per_state(f: StateFunction, space: Space, name: str, missing: Any = 0) -> Any:
    """The value of `f` at every state, in state order, whatever those values are."""
    if type(f) is np.ndarray and f.shape == (space.size,):
        return f
    require_listing(space, 8, f"Evaluating {name} at each")
    mapping = as_mapping(f, space)
    if mapping is not None:
        values: Any = [missing] * space.size
        for state, value in mapping.items():
            values[space.index(state)] = value
        return values
    if is_a(f, "sympy", "MatrixBase"):
        f = list(f)
    if callable(f) and not scalars.is_sympy(f):
        return [f(state) for state in space]
    if hasattr(f, "__array__"):
        f = np.asanyarray(f)
        f = f.ravel() if isinstance(space, Product) and f.shape == space.shape else f
        if f.ndim != 1:
            raise InvalidArgumentError(
                f"{name} has shape {f.shape}; give a vector with one value for each of the "
                f"{space.size} states."
            )
    if isinstance(f, str | Set) or not isinstance(f, Iterable):
        raise InvalidArgumentError(
            f"{name} is {brief(f)}; give a function, a list in state order, or a dict. "
            "The indicator of a state x is {x: 1}."
        )
    values = f if isinstance(f, Collection) else list(f)
    if len(values) != space.size:
        raise InvalidArgumentError(
            f"{name} has {len(values)} values, and there are {space.size} states. Give one value "
            "for each state, or a dict."
        )
    return values


def _as_floats(values: Any) -> Any:
    """An array, if floats hold these values exactly; otherwise the values as they are."""
    if isinstance(values, np.ndarray):
        return values.astype(float) if values.dtype == bool else values
    kinds = set(map(type, values))
    if all(issubclass(kind, float | int | np.integer | np.bool_) for kind in kinds):
        with contextlib.suppress(OverflowError):
            floats = np.fromiter(values, dtype=float, count=len(values))
            if np.abs(floats).max() < scalars.FLOAT_INTEGERS:
                return floats
    return values


def _per_state_in_floats(f: StateFunction, space: Space, name: str) -> Any:
    """`per_state`, as floats if they are exact. A sum of coordinates needs no call per state."""
    if f is sum and isinstance(space, Product):
        domains = [_as_floats(list(domain)) for domain in space.domains]
        are_floats = all(isinstance(domain, np.ndarray) for domain in domains)
        if are_floats and math.fsum(np.abs(d).max() for d in domains) < scalars.FLOAT_INTEGERS:
            require_listing(space, 16, f"Evaluating {name} at each")
            return functools.reduce(lambda a, b: np.add.outer(a, b).ravel(), domains)
    return _as_floats(per_state(f, space, name))


def _values(f: StateFunction, space: Space, name: str, floats: bool) -> Any:
    if isinstance(space, DerivedSpace):
        f = space.from_base_function(f)
    return (_per_state_in_floats if floats else per_state)(f, space, name)


def evaluate(f: StateFunction, space: Space, name: str = "f", floats: bool = False) -> Array:
    """A function of state as a finite vector, in the arithmetic of its values.

    With `floats`, whole numbers become floats at once.
    """
    return _finite(_values(f, space, name, floats), space, name)


def differences(
    f: StateFunction, space: Space, floats: bool = False, among: Indices | None = None
) -> Array:
    """`evaluate`, less the median at the positions `among`, taken off before anything is rounded.

    Floats and symbols come back as they are: no rounding awaits them, and subtracting adds one.
    """
    given = _values(f, space, "f", floats)
    values = _finite(given, space, "f")
    if arithmetics.of(values) is EXACT:
        return _less_median(values, among)
    originals = scalars.unrounded(given, values) if values.dtype != object else None
    if originals is None:
        return values
    return EXACT.floats(_less_median(EXACT.array(originals), among))


def _less_median(fractions: Array, among: Indices | None) -> Array:
    median: Fraction = statistics.median_low(fractions if among is None else fractions[among])
    return np.asarray(fractions - np.array(median))


def _finite(given: Iterable[object], space: Space, name: str) -> Array:
    values = scalars.collect(given, lambda k: f"{name} at state {brief(space[k])}")
    if values.dtype != object and not np.isfinite(values).all():
        k = int(np.isfinite(values).argmin())
        value = "NaN" if np.isnan(values[k]) else values[k]
        raise InvalidArgumentError(
            f"{name} at state {brief(space[k])} is {value}; it must be a finite number."
        )
    return values


def probabilities(law: Any, space: Space, name: str, floats: bool = False) -> Array:
    """A law given as a list, an array or a dict."""
    in_order = per_state(law, space, name)  # A law is on the space itself, and never on its base.
    values = evaluate(in_order, space, name, floats)
    if (negative := arithmetics.of(values).negative(values)).any():
        k = int(negative.argmax())
        raise InvalidArgumentError(
            f"{name} at state {brief(space[k])} is negative: {scalars.show(values[k])}."
        )
    slack = SINGLE_ROW_SLACK if getattr(law, "dtype", None) == np.float32 else ROW_SLACK
    total = values.sum(keepdims=True)
    if not arithmetics.of(values).close(total, 1, slack).all():
        raise InvalidArgumentError(
            f"{name} sums to {scalars.show(total[0])}, not 1. Divide it by its sum if it is a law."
        )
    return np.asarray(values / total)


def is_law(start: Start) -> bool:
    """Whether a start has the form of a law, and not of one hashable state."""
    return (
        isinstance(start, list | Mapping)
        or (isinstance(start, np.ndarray) and start.ndim > 0)
        or is_a(start, "pandas", "Series")
        or is_a(start, "chains.target", "Target")
    )


def _refuse_if_also_a_law(start: Start, state: State, space: Space) -> None:
    try:
        law = probabilities(start, space, "start")
    except InvalidArgumentError:
        return
    if law[space.index(state)] != 1:
        raise InvalidArgumentError(
            f"start is {brief(start)}, which could be a state or a law. Give a tuple for the "
            "state, or a dict for the law."
        )


def _masses_of(target: Any, space: Space) -> Array | dict[State, Number]:
    """A target's probabilities, by name if it has names. `space` may hold only its support."""
    law: Array = target.probabilities
    if target.is_named or target.shares_states(space) or target.states.size > space.size:
        return dict(zip(target.support, law[target.support_positions], strict=True))
    return law


def start_law(start: Start, space: Space, floats: bool = False) -> Array:
    """One state or a law, as a law."""
    if is_a(start, "chains.target", "Target"):
        start = _masses_of(start, space)
    if is_law(start):
        state = spelled_state(start, space)
        if state is None:
            return probabilities(start, space, "start", floats)
        _refuse_if_also_a_law(start, state, space)
    else:
        state = start.item() if isinstance(start, np.ndarray) else cast(State, start)
    law = arithmetics.named("float" if floats else "exact").zeros(space.size)
    law[space.index(state)] += 1
    return law


def _is_bool(value: object) -> bool:
    return isinstance(value, bool | np.bool_)


def _is_indicator(items: Iterable[object]) -> bool:
    return all(isinstance(x, numbers.Real | np.bool_) and x in (0, 1) for x in items)


def _mask_or_states(items: list[Any], name: str) -> InvalidArgumentError:
    return InvalidArgumentError(
        f"{name} is {brief(items)}, which could be a mask or a list of states. "
        "Use True and False for a mask, or a set for states."
    )


def _marking(members: Collection[State], space: Space) -> Mask:
    mask = np.zeros(space.size, dtype=bool)
    if isinstance(space, Numbered):
        mask[space.positions(members)] = True
    else:
        mask[[space.index(state) for state in members]] = True
    return mask


def _from_list(items: list[Any], ordered: bool, space: Space, name: str) -> Mask:
    """A list of states, or a mask in state order."""
    one_for_each = ordered and len(items) == space.size
    if items and all(map(_is_bool, items)):
        are_states = all(item in space and _is_bool(space[space.index(item)]) for item in items)
        if one_for_each and are_states:
            raise InvalidArgumentError(
                f"{name} could be a mask or a list of Boolean states. Give a set of states."
            )
        if one_for_each:
            return np.array(items, dtype=bool)
        if not are_states:
            raise InvalidArgumentError(
                f"{name} is a mask of {len(items)} values, and there are {space.size} states."
            )
    elif ordered and _could_be_mask(items, space):
        # [0, 1] lists both states of a two-state chain, but [0.0, 1.0] looks like an indicator.
        as_written = all(
            isinstance(x, numbers.Integral) or type(x) is type(space[0]) for x in items
        )
        if len(items) > 2 or not as_written:
            raise _mask_or_states(items, name)
    return _marking(items, space)


def _from_named(given: Any, space: Space, name: str) -> Mask | None:
    """A mask by name: a dict, series or frame of Booleans. `None` for anything else."""
    if is_a(given, "pandas", "DataFrame") and given.shape != getattr(space, "shape", None):
        return None  # Its rows are the states.
    is_series = is_a(given, "pandas", "Series")
    if is_series and is_default_index(given.index):
        if len(given) != space.size or _is_bool(space[0]):
            return None
    elif is_series and not _is_indicator(given):
        return None  # Its values are the states.
    marks = as_mapping(given, space)
    if not marks:
        return None
    if all(map(_is_bool, marks.values())):
        return np.array(per_state(marks, space, name, missing=False), dtype=bool)
    names_all_states = len(marks) == space.size and all(key in space for key in marks)
    if is_series and names_all_states and not is_default_index(given.index):
        raise _mask_or_states(list(marks.values()), name)
    return None


def _from_array(array: Array, space: Space, name: str) -> Mask:
    if array.dtype == bool:
        is_grid = isinstance(space, Product) and array.ndim > 1 and array.shape == space.shape
        is_vector = array.shape == (space.size,) and space.size > 2
        if is_vector or (is_grid and not any(map(_is_bool, space[0]))):
            return array.flatten()
    items = [tuple(row) for row in array.tolist()] if array.ndim == 2 else array.tolist()
    if not all(item in space for item in items) and not _could_be_mask(items, space):
        state = spelled_state(array, space)
        if state is not None:
            return _marking([state], space)
    return _from_list(items, True, space, name)


def _could_be_mask(items: list[Any], space: Space) -> bool:
    return len(items) == space.size and _is_indicator(items)


def state_set(states: StateSet, space: Space, labels: Mapping[str, Set[State]], name: str) -> Mask:
    """A set of states as a mask."""
    if isinstance(states, np.ndarray) and states.ndim == 0:
        states = states.item()
    if isinstance(states, str) and states in labels:
        if states in space and labels[states] != {states}:
            raise InvalidArgumentError(
                f"{name} is {states!r}, which is both a state and a label. "
                f"Pass [{states!r}] for the state, or chain.labels[{states!r}] for the label."
            )
        return _marking(labels[states], space)
    if isinstance(space, DerivedSpace):
        states = space.from_base_set(states, name)
    if states in space:
        return _from_list([states], False, space, name)
    if callable(states):
        return np.fromiter(map(bool, map(states, space)), dtype=bool, count=space.size)
    mask = _from_named(states, space, name)
    if mask is not None:
        return mask
    if hasattr(states, "__array__") and np.asarray(states).ndim > 0:
        return _from_array(np.asarray(states), space, name)
    if isinstance(states, Iterable) and not isinstance(states, str | tuple | frozenset | Mapping):
        return _from_list(list(states), not isinstance(states, Set), space, name)
    try:
        return _marking([cast(State, states)], space)
    except InvalidArgumentError as error:
        hint = f" The labels are {', '.join(map(repr, labels))}." if labels else ""
        if isinstance(states, tuple | frozenset):
            hint = f" A {type(states).__name__} is one state; give a list or a set for several."
        raise type(error)(f"{name}: {error}{hint}") from None
