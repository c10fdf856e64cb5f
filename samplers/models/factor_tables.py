"""A factor in each form that users may give, as a table of log weights."""

import inspect
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from chains import InvalidArgumentError, Product
from chains._support.display import brief
from chains.extend import arguments, names, scalars
from chains.typing import Number


def checked_sites(given: int | Iterable[int], count: int, what: str) -> tuple[int, ...]:
    """One site, or several distinct ones, of the sites `0..count-1`."""
    sites = tuple(given) if isinstance(given, Iterable) else (given,)
    known = all(
        isinstance(site, numbers.Integral) and not isinstance(site, bool) and 0 <= site < count
        for site in sites
    )
    if not (sites and known and len(set(sites)) == len(sites)):
        raise InvalidArgumentError(
            f"{what} is on {brief(sites)}; it must list distinct sites from 0 to {count - 1}."
        )
    return tuple(map(int, sites))


def _accepts(function: Callable[..., Number], count: int) -> bool:
    try:
        inspect.signature(function).bind(*range(count))
    except (TypeError, ValueError):
        return False
    return True


def _is_reduction(function: Callable[..., Number]) -> bool:
    """Whether it is `sum`, `np.prod` or the like, whose second argument is no site's value."""
    module = getattr(function, "__module__", None) or ""
    return function is sum or (module.partition(".")[0] == "numpy" and _accepts(function, 1))


def _numbers_or_none(logs: Iterable[object]) -> list[Number] | None:
    try:
        found = list(logs)
        for log in found:
            scalars.number(log)
    except (TypeError, ValueError, LookupError, AttributeError, ArithmeticError):
        return None
    return found


def _called(factor: Callable[..., Number], values: Product, scope: tuple[int, ...]) -> list[Number]:
    """A function takes an argument for each site, or else one tuple of their values."""
    spread, whole = (factor(*x) for x in values), map(factor, values)
    if isinstance(factor, np.ufunc):
        return list(spread)
    if _is_reduction(factor) or (len(scope) > 1 and not _accepts(factor, len(scope))):
        return list(whole)
    if len(scope) == 1 or not _accepts(factor, 1) or _takes_any_number(factor):
        return list(spread)
    # Its later arguments have defaults, as in `lambda pair, coupling=2: ...`: either may be meant.
    from_tuple = _numbers_or_none(whole)
    if from_tuple is None:
        return list(spread)
    if _numbers_or_none(spread) not in (None, from_tuple):
        raise InvalidArgumentError(
            f"The factor on sites {scope} could take their tuple, or an argument for each, and "
            "the two differ. Make its other arguments keyword-only, or give them no defaults."
        )
    return from_tuple


def _takes_any_number(function: Callable[..., Number]) -> bool:
    parameters = inspect.signature(function).parameters.values()
    return any(parameter.kind is parameter.VAR_POSITIONAL for parameter in parameters)


def log_weights_of(factor: Any, values: Product, scope: tuple[int, ...]) -> list[Number]:
    """The factor at each joint value of its sites, in the order of `values`."""
    if callable(factor):
        return _called(factor, values, scope)
    named = names.as_mapping(factor, values.domains[0] if len(scope) == 1 else values)
    table: Mapping[Any, Number] | np.ndarray[Any, Any]
    if named is None:
        table = np.array(factor, dtype=object)
    elif len(scope) == 1:
        table = {key if key in values else (key,): log for key, log in named.items()}
    else:
        table = named
    return list(arguments.per_state(table, values, f"The factor on sites {scope}", -math.inf))
