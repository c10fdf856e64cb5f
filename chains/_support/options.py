"""Options that are counts, choices, flags or arrays, checked in one way everywhere."""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from chains._support.display import brief
from chains.errors import InvalidArgumentError
from chains.typing import Array


def whole(value: Any, name: str, least: int = 0) -> int:
    """A count. A float such as `1e6` is taken if it is whole."""
    is_whole = isinstance(value, numbers.Integral) or (
        isinstance(value, float) and value.is_integer()
    )
    if isinstance(value, bool) or not is_whole or value < least:
        raise InvalidArgumentError(
            f"{name} is {brief(value)}; it must be a whole number, at least {least}."
        )
    return int(value)


def option(value: Any, name: str, choices: Iterable[str]) -> None:
    """Refuse a value that is not one of the choices."""
    names = list(choices)
    if not isinstance(value, str) or value not in names:
        raise InvalidArgumentError(
            f"{name} is {brief(value)}; it must be one of {', '.join(map(repr, names))}."
        )


def flag(value: object, name: str) -> bool:
    """A yes or no. Anything else, such as `"false"`, is never taken for its truth value."""
    if isinstance(value, bool | np.bool_) or (
        isinstance(value, numbers.Integral) and value in (0, 1)
    ):
        return bool(value)
    raise InvalidArgumentError(f"{name} is {brief(value)}; it must be True or False.")


def rectangular(value: Any, name: str) -> Array:
    """Nested lists as an array."""
    try:
        return np.asarray(value)
    except ValueError:
        raise InvalidArgumentError(f"The rows of {name} are not all of one length.") from None
