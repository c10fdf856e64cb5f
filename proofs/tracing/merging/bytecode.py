"""What a function's bytecode says about a frame that is waiting for a call to return.

Two standard passes over the control-flow graph: a forward one finds the depth of the value stack,
and a backward one finds the live variables, erring on the safe side.
"""

import dis
import functools
import inspect
import types
from typing import NamedTuple

_JUMPS, _VARIABLES = {*dis.hasjrel, *dis.hasjabs}, {*dis.haslocal, *dis.hasfree}
_ENDS = ("RETURN_VALUE", "RETURN_CONST", "RAISE_VARARGS", "RERAISE")
_GOTOS = ("JUMP_FORWARD", "JUMP_BACKWARD", "JUMP_BACKWARD_NO_INTERRUPT")
_CALLS = ("CALL", "CALL_KW", "CALL_FUNCTION_EX")
_READ_ANY_LOCAL = {"locals", "vars", "eval", "exec", "_getframe", "currentframe"}
_RESUMABLE = inspect.CO_GENERATOR | inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR


class CallSite(NamedTuple):
    # The value stack follows this many variables, and has `depth` items below the function called.
    variables: int
    depth: int
    # The variables that may be read before they are next set.
    live: tuple[str, ...]
    # The places on the stack of the iterators of `for` loops that never read their items.
    counting: tuple[int, ...]
    position: dis.Positions | None


class _Flow:
    """The instructions of a function, by offset, and what may follow each."""

    def __init__(self, code: types.CodeType) -> None:
        steps = list(dis.get_instructions(code))
        self.steps = {step.offset: step for step in steps}
        self.following = dict(zip(self.steps, [*self.steps][1:], strict=False))
        self.handlers = dis.Bytecode(code).exception_entries  # type: ignore[attr-defined]

    def successors(self, at: int) -> list[tuple[int, bool]]:
        """The offsets that may follow, and whether by a jump."""
        step = self.steps[at]
        jumps = [(step.argval, True)] if step.opcode in _JUMPS else []
        return jumps if step.opname in _ENDS + _GOTOS else [*jumps, (self.following[at], False)]

    def depths(self) -> dict[int, int] | None:
        """Of the stack before each instruction; `None` if two ways to one of them disagree."""
        # A handler starts with the exception on the stack, and perhaps where it was raised.
        waiting = [(0, 0), *((each.target, each.depth + 1 + each.lasti) for each in self.handlers)]
        depths: dict[int, int] = {}
        while waiting:
            at, depth = waiting.pop()
            if at not in depths:
                depths[at], step = depth, self.steps[at]
                for later, jumps in self.successors(at):
                    effect = dis.stack_effect(step.opcode, step.arg, jump=jumps)
                    waiting.append((later, depth + effect))
            if depths[at] != depth or depth < 0:
                return None
        return depths

    def live(self) -> dict[int, set[str]]:
        """Before each instruction, the variables that may be read before they are next set."""
        live: dict[int, set[str]] = {at: set() for at in self.steps}
        has_grown = True
        while has_grown:
            has_grown = False
            for at, step in reversed(self.steps.items()):
                needed = set[str]().union(*(live[later] for later, _ in self.successors(at)))
                stored, read = _stored_and_read(step)
                caught = (live[e.target] for e in self.handlers if e.start <= at < e.end)
                needed = needed.union(read).difference(stored).union(*caught)
                if needed != live[at]:
                    live[at], has_grown = needed, True
        return live


def _stored_and_read(step: dis.Instruction) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """A fused instruction names its parts in order, as STORE_FAST_LOAD_FAST does."""
    if step.opcode not in _VARIABLES:
        return (), ()
    names = step.argval if isinstance(step.argval, tuple) else (step.argval,)
    stores = step.opname.count("STORE_") if step.opname.startswith("STORE_") else 0
    return names[:stores], names[stores:]


@functools.lru_cache(maxsize=1024)
def call_sites(code: types.CodeType) -> dict[int, CallSite]:
    """By every `f_lasti` that a frame may have during a call. A generator has none."""
    if not code.co_flags & inspect.CO_OPTIMIZED or code.co_flags & _RESUMABLE:
        return {}
    flow = _Flow(code)
    depths, live = flow.depths(), flow.live()
    if depths is None:
        return {}
    variables = {*code.co_varnames, *code.co_cellvars, *code.co_freevars}
    always = variables if _READ_ANY_LOCAL.intersection(code.co_names) else set()
    if "super" in code.co_names:
        always = always | set(code.co_varnames[:1])
    read = always.union(code.co_cellvars, *(_stored_and_read(s)[1] for s in flow.steps.values()))
    counting = [
        (range(at, step.argval), depths[at] - 1)
        for at, step in flow.steps.items()
        if step.opname == "FOR_ITER" and at in depths
        if (item := _stored_and_read(flow.steps[flow.following[at]])[0]) and item[0] not in read
    ]
    sites: dict[int, CallSite] = {}
    for at, step in flow.steps.items():
        if step.opname in _CALLS and at in depths:
            after = flow.following[at]
            caught = (live[e.target] for e in flow.handlers if e.start <= at < e.end)
            needed = tuple(sorted(live[after].union(always, *caught)))
            loops = tuple(place for body, place in counting if at in body)
            site = CallSite(len(variables), depths[after] - 1, needed, loops, step.positions)
            sites |= dict.fromkeys(range(at, after), site)
    return sites
