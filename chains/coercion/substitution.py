"""Giving values to the symbols of a chain."""

from collections.abc import Mapping
from typing import Any

from chains._support.display import brief
from chains._support.simplest import simplest_fraction
from chains.arithmetic import arithmetics
from chains.arithmetic.floats import FLOAT
from chains.arithmetic.symbolic import SYMBOLIC
from chains.coercion import matrices, scalars
from chains.errors import InvalidArgumentError
from chains.spaces import Space
from chains.storage.base import Storage


def substitute(storage: Storage, space: Space, values: Mapping[Any, Any]) -> Storage:
    """Checked storage after the substitution, in the arithmetic that is left."""
    if not hasattr(values, "items"):
        raise InvalidArgumentError(
            f"values is {brief(values)}; give a dict from each symbol, or its name, to its value."
        )
    rows, columns, entries = storage.entries
    symbols = {s for entry in entries for s in getattr(entry, "free_symbols", ())}
    replacements: dict[Any, Any] = {}
    any_float = False
    for key, given in values.items():
        matches = [symbol for symbol in symbols if str(symbol) == str(key)]
        if not matches:
            known = ", ".join(sorted(map(str, symbols))) or "none"
            raise InvalidArgumentError(f"The chain has no symbol {key}; its symbols are: {known}.")
        value = scalars.single(given, f"The value of {key}")
        if isinstance(value, float):
            # Fractions first, so that 1 - a - b is zero when it should be.
            value, any_float = simplest_fraction(value), True
        replacements |= dict.fromkeys(matches, SYMBOLIC.array([value])[0])
    if not replacements:
        return storage
    found = [entry.xreplace(replacements) for entry in entries]
    if any_float and any(entry.free_symbols for entry in found):
        raise InvalidArgumentError(arithmetics.FLOAT_AMONG_SYMBOLS)
    arithmetic = FLOAT if any_float else None
    return matrices.from_entries(storage.size, rows, columns, found, space, arithmetic, False)
