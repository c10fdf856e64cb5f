"""The key of the program state in which the code is about to make a draw.

It holds the draw's arguments and, for every frame, its place, its live variables and its value
stack. Two runs with equal keys go on with the same law, from whatever state they started. Where a
frame was called from C code or a generator, what lies beyond cannot be read. The key then stops at
that frame, which is its `boundary`, and holds only within one call of it.

A counter that is far from its limit is left out, on request. The search must then bound the chance
of reaching the limit, from the `Headroom` that is left.
"""

import ast
import enum
import functools
import numbers
import operator
from collections.abc import Callable
from types import CodeType, FrameType
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from proofs.tracing.adapters import registry
from proofs.tracing.merging import stacks
from proofs.tracing.merging.bytecode import CallSite, call_sites
from proofs.tracing.merging.snapshots import Snapshots, in_part
from proofs.tracing.merging.uses import ALL, Need, Sources, Uses, is_partial
from proofs.user_code import is_users

# How many more times a counter may go up before a comparison with it could change.
Headroom: TypeAlias = Callable[[], float]
# A counter is left out if it is first seen with this much headroom.
_FAR = 32
_RANGE_ITERATORS = type(iter(range(0))), type(iter(range(2**64)))
turns_left = operator.methodcaller("__length_hint__")


class StaleKeysError(Exception):
    """An attribute that was left out of earlier keys has turned out to be read."""


class Key(NamedTuple):
    digest: bytes
    boundary: FrameType | None
    counters: list[Headroom]
    # The iterators of the other `for` loops that only count. They too are not in the digest.
    ranges: list[Any]


class _Plan(NamedTuple):
    """What to take from one frame."""

    whole: list[str]
    partial: list[tuple[str, Need]]
    # The counters that are left out: variables with their limits, and places on the stack.
    counters: list[tuple[str, tuple[int | str, ...]]]
    far_ranges: list[int]


class _Waiting(NamedTuple):
    frame: FrameType
    site: CallSite
    stack: list[object]


def _headroom(frame: FrameType, name: str, limits: tuple[int | str, ...]) -> float:
    variables = frame.f_locals
    count = variables.get(name)
    bounds: list[Any] = [
        variables.get(x, frame.f_globals.get(x)) if type(x) is str else x for x in limits
    ]
    if type(count) is not int or not all(type(bound) in (int, float) for bound in bounds):
        return 0
    return float(min(bounds) - count)


def _has_attributes(outcome: object) -> bool:
    if isinstance(outcome, tuple | frozenset):
        return any(map(_has_attributes, outcome))
    return not isinstance(outcome, numbers.Number | str | bytes | np.generic | enum.Enum | None)


class Keys:
    def __init__(self, sources: Sources, skips_counters: bool) -> None:
        self._skips_counters = skips_counters
        self.skips_attributes, self._returns_objects = True, False
        # Whether each counter is left out, which must be the same at every place in its function.
        self._is_far: dict[tuple[CodeType, str], bool] = {}
        # The user's functions that have run, each with its globals.
        self._codes: dict[CodeType, dict[str, Any]] = {}
        self._seen: dict[int, CodeType] = {}
        self._sites: dict[int, dict[int, CallSite]] = {}
        self._plans: dict[tuple[object, ...], list[_Plan]] = {}
        self._sources = sources
        self._needs: dict[str, Need] = {}
        self._snapshots: Snapshots | None = None

    def note_call(self, frame: FrameType, event: str, argument: object) -> None:
        """For `sys.settrace`. It must see all the code that runs on each new path."""
        if id(frame.f_code) not in self._seen:
            self._seen[id(frame.f_code)] = frame.f_code
            if is_users(frame.f_globals.get("__name__")):
                self._codes[frame.f_code], self._snapshots = frame.f_globals, None

    def note_outcome(self, outcome: object) -> None:
        """Of an object that is returned, any attribute may be read."""
        if not self._returns_objects and _has_attributes(outcome):
            self._returns_objects, self._snapshots = True, None

    def snapshots(self) -> Snapshots:
        """For the code that has run so far."""
        if self._snapshots is None:
            may_skip = self.skips_attributes and not self._returns_objects
            needs = self._sources.attribute_needs(list(self._codes) if may_skip else [])
            if needs and Snapshots(self._codes, needs).digest(()) is None:
                needs = {}  # Some global, such as an `attrgetter`, may read them.
            is_stale = any(needs.get(name) != need for name, need in self._needs.items())
            self._needs, self._snapshots = needs, Snapshots(self._codes, needs)
            if is_stale:
                raise StaleKeysError
        return self._snapshots

    def _site(self, frame: FrameType) -> CallSite | None:
        code = frame.f_code
        if id(code) not in self._sites:
            self._seen.setdefault(-id(code), code)  # Kept, so that its `id` stays its own.
            self._sites[id(code)] = call_sites(code)
        return self._sites[id(code)].get(frame.f_lasti)

    def _plan(self, waiting: _Waiting, returned: Need, is_bounded: bool) -> tuple[_Plan, Need]:
        """Also what the frame needs of the result of its call."""
        frame, site, stack = waiting
        code, plan = frame.f_code, _Plan([], [], [], [])
        source = self._sources[code.co_filename]
        call = source.find(ast.Call, code, site.position)
        parameters = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
        # Beyond a boundary, whatever was passed in may still be read.
        passed = (*parameters, *code.co_freevars)
        for name in sorted({*site.live, *passed}) if is_bounded else site.live:
            is_own = name not in passed and name not in code.co_cellvars
            uses = source.uses(name, call, returned) if call and is_own else Uses(ALL)
            is_far = uses.limits and self._is_far.setdefault(
                (code, name), _headroom(frame, name, uses.limits) >= _FAR
            )
            if is_partial(uses.need):
                plan.partial.append((name, uses.need))
            elif is_far and self._skips_counters:
                plan.counters.append((name, uses.limits))
            else:
                plan.whole.append(name)
        # A limit must stay in the key, even if it is itself a counter.
        limits = {limit for _, own in plan.counters for limit in own}
        plan.whole.extend(name for name, _ in plan.counters if name in limits)
        for place in site.counting if self._skips_counters else ():
            if type(stack[place]) in _RANGE_ITERATORS and turns_left(stack[place]) >= _FAR:
                plan.far_ranges.append(place)
        is_comprehension = code.co_name.endswith("comp>")
        return plan, ALL if call is None or is_comprehension else source.need(call, returned)

    def _plans_for(self, frames: list[_Waiting], place: tuple[object, ...]) -> list[_Plan]:
        if place not in self._plans:
            plans, need = [], ALL
            for waiting in reversed(frames):
                plan, need = self._plan(waiting, need, is_bounded=bool(place[0]))
                plans.append(plan)
            self._plans[place] = plans[::-1]
        return self._plans[place]

    def key(self, callee: FrameType, base: FrameType, draw: object) -> Key | None:
        """Of the frames from the caller of `callee` out to `base`, if they hide nothing.

        For a state that is known already, `draw` is `None`, and no digest is made.
        """
        frames: list[_Waiting] = []
        while (frame := callee.f_back) is not base and frame is not None:
            if frame.f_code.co_filename not in registry.RELAYS:
                site = self._site(frame)
                if site is None or (stack := stacks.stack_of(frame, site, callee)) is None:
                    break
                frames.append(_Waiting(frame, site, stack))
            callee = frame
        if not any(is_users(each.frame.f_globals.get("__name__")) for each in frames):
            return None
        boundary = None if frame is base else callee
        place = (boundary is not None, *[(id(f.f_code), f.f_lasti) for f, _, _ in frames])
        values: list[object] = [place, draw]
        counters: list[Headroom] = []
        ranges = []
        for (waiting, site, stack), plan in zip(
            frames, self._plans_for(frames, place), strict=True
        ):
            variables = waiting.f_locals
            values += [{name: variables[name] for name in plan.whole if name in variables}, stack]
            for name, need in plan.partial:
                value = variables.get(name)
                values.append(in_part(value, need))
                if type(value) is list:  # As in `history.append(step())`.
                    stack[:] = [name if item is value else item for item in stack]
            counters += [functools.partial(_headroom, waiting, *each) for each in plan.counters]
            for k in site.counting:
                if type(stack[k]) in _RANGE_ITERATORS:
                    if k in plan.far_ranges:
                        counters.append(functools.partial(turns_left, stack[k]))
                    else:
                        ranges.append(stack[k])
                    stack[k] = None
        while frame is not base and frame is not None:
            values.append(dict(frame.f_locals))
            frame = frame.f_back
        digest = b"" if draw is None else self.snapshots().digest(values)
        return None if digest is None else Key(digest, boundary, counters, ranges)
