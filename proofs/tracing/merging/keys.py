"""The key of the program state in which the code is about to make a draw.

It holds the draw and its arguments and, for every frame, its place, its live variables and its
value stack. Two runs with equal keys go on with the same law, from whatever state they started.
Where a frame was called from C code or a generator, what lies beyond cannot be read. The key then
stops at that frame, which is its `boundary`, and holds only within one call of it.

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
from proofs.tracing.merging.snapshots import Snapshots, needed_part
from proofs.tracing.merging.uses import ALL, INDIRECT_READERS, Need, Sources, Uses, is_partial
from proofs.user_code import is_users

# How many more times a counter may go up before a comparison with it could change.
Headroom: TypeAlias = Callable[[], float]
# A counter is left out if it is first seen with this much headroom.
_FAR = 32
_RANGE_ITERATORS = type(iter(range(0))), type(iter(range(2**64)))
turns_left = operator.methodcaller("__length_hint__")


class StaleKeysError(Exception):
    """An attribute or a global that was left out of earlier keys has turned out to be read."""


class Key(NamedTuple):
    digest: bytes
    boundary: FrameType | None
    # Each counter that is left out of the digest because it is far from its limit.
    counters: list[Headroom]
    # The iterators of the other `for` loops that only count. They too are not in the digest.
    ranges: list[Any]


class _Plan(NamedTuple):
    """What to take from one frame: some variables whole, and some in part."""

    whole: list[str]
    partial: list[tuple[str, Need]]
    # The counters that are left out: variables with their limits, and places on the stack.
    counters: list[tuple[str, tuple[int | str, ...]]]
    far_ranges: list[int]


class _Caller(NamedTuple):
    """A frame that is waiting for a call to return."""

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
    """Makes the keys of one function's program states, and keeps what it learns of the code."""

    def __init__(self, sources: Sources, skips_counters: bool) -> None:
        self._sources, self._skips_counters = sources, skips_counters
        self.skips_attributes, self._reads_any_attribute = True, False
        # Whether each counter is left out, which must be the same at every place in its function.
        self._is_far: dict[tuple[CodeType, str], bool] = {}
        # The user's functions that have run, each with its globals.
        self._codes: dict[CodeType, dict[str, Any]] = {}
        # These go by the `id` of a code object, which is kept so that its `id` stays its own.
        self._called: dict[int, CodeType] = {}
        self._sites: dict[int, tuple[CodeType, dict[int, CallSite]]] = {}
        self._plans: dict[tuple[object, ...], list[_Plan]] = {}
        self._snapshots: Snapshots | None = None
        self._is_up_to_date = False

    def note_call(self, frame: FrameType, event: str, argument: object) -> None:
        """For `sys.settrace`. It must see all the code that runs on each new path."""
        if id(frame.f_code) not in self._called:
            self._called[id(frame.f_code)] = frame.f_code
            if is_users(frame.f_globals.get("__name__")):
                self._codes[frame.f_code], self._is_up_to_date = frame.f_globals, False
            elif frame.f_code.co_name in INDIRECT_READERS:  # As pandas calls `asdict`.
                self._reads_any_attribute, self._is_up_to_date = True, False

    def note_outcome(self, outcome: object) -> None:
        """Any attribute may be read of an object that is returned."""
        if not self._reads_any_attribute and _has_attributes(outcome):
            self._reads_any_attribute, self._is_up_to_date = True, False

    def snapshots(self) -> Snapshots:
        """Those for the code that has run so far. It raises if that outdates the earlier keys."""
        earlier = self._snapshots
        if earlier is not None and self._is_up_to_date:
            return earlier
        may_skip = self.skips_attributes and not self._reads_any_attribute
        needs = self._sources.attribute_needs(list(self._codes) if may_skip else [])
        if needs and Snapshots(self._codes, needs).digest(()) is None:
            needs = {}  # Some global, such as an `attrgetter`, may read them.
        self._snapshots, self._is_up_to_date = Snapshots(self._codes, needs), True
        if earlier is not None and self._snapshots.sees_more_than(earlier):
            raise StaleKeysError
        return self._snapshots

    def _site(self, frame: FrameType) -> CallSite | None:
        code = frame.f_code
        if id(code) not in self._sites:
            self._sites[id(code)] = code, call_sites(code)
        _, sites = self._sites[id(code)]
        return sites.get(frame.f_lasti)

    def _plan(self, caller: _Caller, returned: Need, has_boundary: bool) -> tuple[_Plan, Need]:
        """The frame's plan, and what it needs of the result of the call that it is waiting for."""
        frame, site, stack = caller
        code, plan = frame.f_code, _Plan([], [], [], [])
        source = self._sources[code.co_filename]
        call = source.find(ast.Call, code, site.position)
        parameters = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
        # Beyond a boundary, whatever was passed in may still be read.
        passed = (*parameters, *code.co_freevars)
        for name in sorted({*site.live, *passed}) if has_boundary else site.live:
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
        for place in site.counting_loops if self._skips_counters else ():
            if type(stack[place]) in _RANGE_ITERATORS and turns_left(stack[place]) >= _FAR:
                plan.far_ranges.append(place)
        is_comprehension = code.co_name.endswith("comp>")
        return plan, ALL if call is None or is_comprehension else source.need(call, returned)

    def _new_plans(self, callers: list[_Caller], has_boundary: bool) -> list[_Plan]:
        """What a frame needs depends on its caller's needs, so they are made from the outermost."""
        plans, need = [], ALL
        for caller in reversed(callers):
            plan, need = self._plan(caller, need, has_boundary)
            plans.append(plan)
        return plans[::-1]

    def key(self, callee: FrameType, base: FrameType, draw: object) -> Key | None:
        """The key of the frames from the caller of `callee` out to `base`, if they hide nothing.

        For a state that is known already, `draw` is `None`, and no digest is made.
        """
        callers: list[_Caller] = []
        while (frame := callee.f_back) is not base and frame is not None:
            if frame.f_code.co_filename not in registry.RELAYS:
                site = self._site(frame)
                if site is None or (stack := stacks.stack_of(frame, site, callee)) is None:
                    break
                callers.append(_Caller(frame, site, stack))
            callee = frame
        if not any(is_users(each.frame.f_globals.get("__name__")) for each in callers):
            return None
        has_boundary = frame is not base
        place = (has_boundary, *[(id(f.f_code), f.f_lasti) for f, _, _ in callers])
        if place not in self._plans:
            self._plans[place] = self._new_plans(callers, has_boundary)
        values: list[object] = [place, draw]
        counters: list[Headroom] = []
        ranges: list[Any] = []
        for caller, plan in zip(callers, self._plans[place], strict=True):
            _collect(caller, plan, values, counters, ranges)
        while frame is not base and frame is not None:
            values.append(dict(frame.f_locals))
            frame = frame.f_back
        digest = b"" if draw is None else self.snapshots().digest(values)
        if digest is None:
            return None
        return Key(digest, callee if has_boundary else None, counters, ranges)


def _collect(
    caller: _Caller, plan: _Plan, values: list[object], counters: list[Headroom], ranges: list[Any]
) -> None:
    """Add one frame's part to the values for the digest, and to what is left out of it."""
    frame, site, stack = caller
    variables = frame.f_locals
    values += [{name: variables[name] for name in plan.whole if name in variables}, stack]
    for name, need in plan.partial:
        value = variables.get(name)
        values.append(needed_part(value, need))
        if type(value) is list:  # It is on the stack too in `history.append(step())`.
            stack[:] = [name if item is value else item for item in stack]
    counters += [functools.partial(_headroom, frame, *each) for each in plan.counters]
    for place in site.counting_loops:
        if type(stack[place]) in _RANGE_ITERATORS:
            if place in plan.far_ranges:
                counters.append(functools.partial(turns_left, stack[place]))
            else:
                ranges.append(stack[place])
            stack[place] = None
