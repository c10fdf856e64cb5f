"""Whether code computes in float32.

A threshold may have passed through `float` or `math.exp` before the tracer sees it, so the evidence
is looked for at the source: in the names that the code reads, and the values that have those names.
The search goes only through attributes, methods and globals that the code found so far reads. So
data that a sampler merely holds, or a history that it only writes into, does not count.
"""

import dis
import functools
import inspect
import types

import numpy as np

from proofs.tracing import reach
from proofs.tracing.adapters import registry
from proofs.user_code import is_users

# JAX and PyTorch compute in float32 unless they are told otherwise.
_PACKAGES = {"jax", "jaxlib", "torch"}
# Python calls these methods without their being named.
_IMPLICIT = {"__call__", "__getitem__", "__getattr__", "__iter__", "__next__"}
# With these, code can read an attribute that it does not name.
_READ_ANY_ATTRIBUTE = {"getattr", "vars", "__dict__"}
# A function uses all that these hold for it: its closure, its defaults and its bound arguments.
_PARTS_OF_FUNCTIONS = (
    *(types.FunctionType, types.MethodType, types.CellType),
    *(functools.partial, staticmethod, classmethod),
)


def _place(instruction: dis.Instruction) -> tuple[int | None, int] | None:
    """The line and column at which its expression starts, if Python has recorded them."""
    at = instruction.positions
    return None if at is None or at.col_offset is None else (at.lineno, at.col_offset)


@functools.lru_cache(maxsize=1024)
def _names_read(code: types.CodeType) -> frozenset[str]:
    """Its parameters, and the globals, attributes and text that it loads.

    The `history` of `self.history[t] = x` is loaded only to be written into, and is left out.
    """
    instructions = list(dis.get_instructions(code))
    written = {_place(x) for x in instructions if x.opname in ("STORE_SUBSCR", "STORE_SLICE")}
    written.discard(None)
    names = set(code.co_varnames[: code.co_argcount + code.co_kwonlyargcount])
    for instruction in instructions:
        name = instruction.argval
        is_load = instruction.opname.startswith("LOAD_") and "FAST" not in instruction.opname
        if isinstance(name, types.CodeType):
            names |= _names_read(name)
        elif is_load and isinstance(name, str) and _place(instruction) not in written:
            names.add(name)
    return frozenset(names)


def _wrapped_function(value: object) -> object:
    """Of a property, or of a wrapper such as `functools.cache`; otherwise `None`."""
    if isinstance(value, property):
        return value.fget
    if isinstance(value, functools.cached_property):
        return value.func
    return inspect.getattr_static(value, "__wrapped__", None) if callable(value) else None


def _is_float32(value: object) -> bool:
    kind = type(value)
    if hasattr(kind, "dtype"):
        return str(getattr(value, "dtype", "")).endswith("float32")
    if isinstance(value, types.ModuleType):
        return value.__name__.partition(".")[0] in _PACKAGES
    if isinstance(value, np.dtype):
        return value.type is np.float32
    packages = {str(base.__module__).partition(".")[0] for base in kind.__mro__}
    return value is np.float32 or bool(packages & _PACKAGES)


def is_used_by(*roots: object) -> bool:
    """`roots` are functions, and the values that they are given."""
    names, found = set(_IMPLICIT), {id(root): root for root in roots}
    # The dicts whose keys are data and not names, as is taken to be so if the code names none.
    tables: set[int] = set()

    def is_read(slot: reach.Slot) -> bool:
        if not isinstance(slot.key, str) or isinstance(slot.holder, _PARTS_OF_FUNCTIONS):
            return True
        if slot.key in names or id(slot.holder) in tables or names & _READ_ANY_ATTRIBUTE:
            return True
        return slot.key == "__init__" and getattr(slot.holder, "__name__", None) in names

    while True:  # Each pass may find more code, and so more names.
        known, is_seen = (len(names), len(found)), False
        tables.clear()
        for _, value in reach.reachable(list(found.values()), follows=is_read):
            source = registry.python_source(value) or value
            if isinstance(source, types.FunctionType) and is_users(source.__module__):
                names |= _names_read(source.__code__)
            elif isinstance(value, dict) and names.isdisjoint(value):
                tables.add(id(value))
            elif (inner := _wrapped_function(value)) is not None:
                found[id(inner)] = inner
            is_seen = is_seen or _is_float32(value)
        if (len(names), len(found)) == known:
            return is_seen or "float32" in names
