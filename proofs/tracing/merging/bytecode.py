"""What a function's bytecode says about its loops: where they turn, and what they still need.

Two standard passes over the control-flow graph: a forward one finds what put each item on the value
stack, and a backward one finds the live variables. Both err on the safe side. A loop is offered for
merging only if the stack holds nothing but open `for` and `with` blocks.
"""

import dis
import functools
import inspect
import types
from typing import NamedTuple

_JUMPS = {*dis.hasjrel, *dis.hasjabs}
_ENDS = ("RETURN_VALUE", "RETURN_CONST", "RAISE_VARARGS", "RERAISE")
_GOTOS = ("JUMP_FORWARD", "JUMP_BACKWARD", "JUMP_BACKWARD_NO_INTERRUPT")
# What a `for` and a `with` statement keep on the value stack, where nothing can read it.
_OPENERS = {"GET_ITER": 1, "BEFORE_WITH": 2}
_READ_ANY_LOCAL = {"locals", "vars", "eval", "exec", "_getframe", "currentframe"}


class Flow(NamedTuple):
    """The loops of one function. Places are offsets into its bytecode."""

    # At each offset, the instruction that put each item on the value stack.
    stacks: dict[int, tuple[int, ...]]
    # At each place where a loop turns, the variables that may be read before they are next set.
    live_at_turns: dict[int, tuple[str, ...]]
    # The places where a `for` takes its next item, and whether that is from a `range`.
    for_loops: dict[int, bool]
    # Jumps back within one line, which newer Pythons report in place of where they lead.
    jumps_back: dict[int, int]


def _stacks(code: types.CodeType, steps: list[dis.Instruction]) -> dict[int, tuple[int, ...]]:
    places = {step.offset: k for k, step in enumerate(steps)}
    handlers = dis.Bytecode(code).exception_entries  # type: ignore[attr-defined]
    stacks: dict[int, tuple[int, ...]] = {}
    waiting: list[tuple[int, tuple[int, ...]]] = [(0, ())]
    while waiting:
        at, stack = waiting.pop()
        if at in stacks:
            continue
        stacks[at], step = stack, steps[places[at]]
        for entry in handlers:
            if entry.start <= at < entry.end:
                pushed = 2 if entry.lasti else 1  # The exception, and perhaps where it was raised.
                waiting.append((entry.target, stack[: entry.depth] + (at,) * pushed))
        for later, jumps in _successors(steps, places[at]):
            size = len(stack) + dis.stack_effect(step.opcode, step.arg, jump=jumps)
            kept = stack[: size - _OPENERS.get(step.opname, 0)]
            waiting.append((later, kept + (at,) * (size - len(kept))))
    return stacks


def _successors(steps: list[dis.Instruction], k: int) -> list[tuple[int, bool]]:
    """The offsets that may follow, and whether by a jump."""
    step = steps[k]
    jumps = [(step.argval, True)] if step.opcode in _JUMPS else []
    return jumps if step.opname in _ENDS + _GOTOS else [*jumps, (steps[k + 1].offset, False)]


def _live(code: types.CodeType, steps: list[dis.Instruction]) -> dict[int, set[str]]:
    """At each offset, the variables that may be read before they are next set."""
    handlers = dis.Bytecode(code).exception_entries  # type: ignore[attr-defined]
    live: dict[int, set[str]] = {step.offset: set() for step in steps}
    has_grown = True
    while has_grown:
        has_grown = False
        for k, step in reversed(list(enumerate(steps))):
            needed = set[str]().union(*(live[later] for later, _ in _successors(steps, k)))
            if step.opcode in dis.haslocal:
                names = step.argval if isinstance(step.argval, tuple) else (step.argval,)
                # A fused instruction names its parts in order, as STORE_FAST_LOAD_FAST does.
                stores = (
                    step.opname.count("STORE_FAST") if step.opname.startswith("STORE_FAST") else 0
                )
                needed = needed.union(names[stores:]).difference(names[:stores])
            caught = (live[e.target] for e in handlers if e.start <= step.offset < e.end)
            needed = needed.union(*caught)
            if needed != live[step.offset]:
                live[step.offset], has_grown = needed, True
    return live


def _is_range(steps: list[dis.Instruction], stacks: dict[int, tuple[int, ...]], at: int) -> bool:
    """Whether the iterator made at this offset is over a plain call of `range`."""
    before = [step for step in steps if step.offset < at]
    if not before or before[-1].opname != "CALL":
        return False
    first = next((step for step in before if step.offset == stacks[at][-1]), None)
    return (
        first is not None
        and (first.opname, first.argval) == ("LOAD_GLOBAL", "range")
        and not any(step.opcode in _JUMPS for step in before if step.offset > first.offset)
    )


@functools.lru_cache(maxsize=4096)
def flow(code: types.CodeType) -> Flow | None:
    """`None` for code that has no loop, or whose variables cannot be told from its bytecode."""
    steps = list(dis.get_instructions(code))
    heads = {s.argval for s in steps if s.opcode in _JUMPS and s.argval <= s.offset}
    is_function = code.co_flags & inspect.CO_OPTIMIZED
    is_generator = any(step.opname == "RETURN_GENERATOR" for step in steps)
    if not heads or not is_function or is_generator or _READ_ANY_LOCAL.intersection(code.co_names):
        return None
    stacks, live = _stacks(code, steps), _live(code, steps)
    opened = {step.offset for step in steps if step.opname in _OPENERS}
    real = [step for step in steps if step.opname != "EXTENDED_ARG"]
    live_at_turns, for_loops = {}, {}
    for at in heads & stacks.keys():
        is_in_blocks = opened.issuperset(stacks[at])
        if next(step for step in real if step.offset >= at).opname == "FOR_ITER":
            for_loops[at] = is_in_blocks and _is_range(steps, stacks, stacks[at][-1])
        if is_in_blocks:
            live_at_turns[at] = tuple(sorted(live[at].union(code.co_cellvars, code.co_freevars)))
    lines = {step.offset: step.positions and step.positions.lineno for step in steps}
    backs = (step for step in steps if step.opname == "JUMP_BACKWARD")
    jumps_back = {s.offset: s.argval for s in backs if lines[s.offset] == lines[s.argval]}
    return Flow(stacks, live_at_turns, for_loops, jumps_back)
