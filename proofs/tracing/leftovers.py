"""Taking out of the user's objects the stand-ins and lazy numbers that a step stored there.

A step may keep a buffer of uniforms, or a generator that it made on first use. Each such leftover
is found on the heap, and whatever holds it is given a real value in its place. The heap is searched
only if something has outlived the trace.
"""

import collections
import contextlib
import gc
import secrets
import sys
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from proofs.tracing import reach
from proofs.tracing.adapters import registry
from proofs.tracing.adapters.stand_ins import StandIn
from proofs.tracing.reach import Slot
from proofs.tracing.values.arrays import Deferred, LazyArray
from proofs.tracing.values.lazy import Lazy
from proofs.tracing.values.uniforms import Uniform
from proofs.user_code import slot_names

_ENTROPY = secrets.SystemRandom()


def _kinds() -> set[type]:
    return {Lazy, LazyArray, Deferred, *StandIn.__subclasses__()}


def _census() -> int:
    """A number that rises with each possible leftover, since an object refers to its class."""
    return sum(map(sys.getrefcount, _kinds()))


class _RealValues:
    """A real value for each leftover. Functions of one uniform get the same real uniform."""

    def __init__(self) -> None:
        self._uniforms: dict[Uniform, float] = {}

    def of(self, value: Any) -> Any:
        kind = type(value)
        if kind is Lazy:
            source = value.source
            u = self._uniforms.setdefault(source, _ENTROPY.uniform(source.low, source.high))
            return (np.float64 if value.is_numpy else float)(value.at(u))
        if kind is LazyArray:
            value.flat = list(map(self.of, value.flat))  # For an iterator over it.
            return np.asarray(value).astype(float)
        if kind is Deferred:
            return value.settled()
        if kind is types.MethodType and isinstance(value.__self__, StandIn):
            return getattr(value.__self__.real, value.__name__)
        if kind is tuple:
            return tuple(map(self.of, value))
        return value.real if isinstance(value, StandIn) else value


def _places_in(holder: Any) -> Iterator[Slot]:
    if isinstance(holder, dict):
        yield from (Slot(holder, key, is_item=True) for key in list(holder))
    elif isinstance(holder, list | collections.deque):
        yield from (Slot(holder, k, is_item=True) for k in range(len(holder)))
    elif type(holder) is types.CellType:
        yield Slot(holder, "cell_contents", is_item=False)
    elif not type(holder).__module__.startswith(f"{__package__}."):
        names = (*getattr(holder, "__dict__", ()), *slot_names(type(holder)))
        yield from (Slot(holder, name, is_item=False) for name in names)


class Heap:
    """Spares a search of the heap while the census is as it was when a search found nothing."""

    def __init__(self) -> None:
        self._clean_census: int | None = None

    def before_trace(self) -> None:
        """A census that has fallen meanwhile must not hide a rise."""
        if _census() != self._clean_census:
            self._clean_census = None

    def remove_leftovers(self) -> None:
        if _census() == self._clean_census:
            return
        found = tuple(
            x for x in reach.instances(_kinds()) if not (isinstance(x, StandIn) and x.is_shared)
        )
        if found:
            _replace_everywhere(found)
        else:
            self._clean_census = _census()


def _replace_everywhere(found: tuple[object, ...]) -> None:
    real = _RealValues()
    while found:
        new = {id(value): real.of(value) for value in found}
        holders = [holder for holder in gc.get_referrers(*found) if holder is not found]
        for slot in (slot for holder in holders for slot in _places_in(holder)):
            with contextlib.suppress(AttributeError, LookupError, TypeError, ValueError):
                slot.set(new[id(slot.get())])
        # These cannot be changed, so they are replaced in their turn.
        fixed = (each for each in holders if type(each) in (tuple, types.MethodType))
        found = tuple(each for each in fixed if any(id(x) in new for x in gc.get_referents(each)))


def remove_within_reach(root: list[Any]) -> None:
    """The stand-in that is passed to every step, if one has kept it, and replaced functions."""
    originals = {id(new): real for a in registry.ADAPTERS for real, new in a.functions.items()}
    for slot, value in list(reach.reachable(root)):
        owner = value.__self__ if type(value) is types.MethodType else value
        if isinstance(owner, StandIn):
            new = type(owner).new_real() if owner.is_shared else owner.real
            new = new if owner is value else getattr(new, value.__name__)
        elif (new := originals.get(id(value))) is None:
            continue
        with contextlib.suppress(AttributeError, TypeError):
            slot.set(new)
