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
_RESUMABLE = inspect.CO_GENERATOR | inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR
# With these, code can read a local variable that it does not name.
LOCALS_READERS = frozenset({"locals", "vars", "eval", "exec", "_getframe", "currentframe"})


class CallSite(NamedTuple):
    # The value stack follows this many variables, and has `depth` items below the function called.
    variables: int
    depth: int
    # The variables that may be read before they are next set.
    live: tuple[str, ...]
    # The places on the stack of the iterators of `for` loops that never read their items.
    counting_loops: tuple[int, ...]
    position: dis.Positions | None


class _Access(NamedTuple):
    """The variables that one instruction sets, and then those that it reads."""

    stored: tuple[str, ...] = ()
    read: tuple[str, ...] = ()


def _access(instruction: dis.Instruction) -> _Access:
    """A fused instruction names its parts in order, as STORE_FAST_LOAD_FAST does."""
    if instruction.opcode not in _VARIABLES:
        return _Access()
    opname, argument = instruction.opname, instruction.argval
    names = argument if isinstance(argument, tuple) else (argument,)
    stores = opname.count("STORE_") if opname.startswith("STORE_") else 0
    return _Access(names[:stores], names[stores:])


class _ControlFlow:
    """The instructions of a function, by offset, and what may follow each."""

    def __init__(self, code: types.CodeType) -> None:
        self.instructions = {each.offset: each for each in dis.get_instructions(code)}
        self.following = dict(zip(self.instructions, [*self.instructions][1:], strict=False))
        self._handlers = dis.Bytecode(code).exception_entries  # type: ignore[attr-defined]

    def _successors(self, at: int) -> list[tuple[int, bool]]:
        """The offsets that may follow, and whether by a jump."""
        instruction = self.instructions[at]
        jumps = [(instruction.argval, True)] if instruction.opcode in _JUMPS else []
        falls_through = instruction.opname not in _ENDS + _GOTOS
        return [*jumps, (self.following[at], False)] if falls_through else jumps

    def handlers(self, at: int) -> list[int]:
        """The offsets to which an exception raised here may lead."""
        return [each.target for each in self._handlers if each.start <= at < each.end]

    def depths(self) -> dict[int, int] | None:
        """The stack's depth before each instruction; `None` if two ways to one disagree."""
        # A handler starts with the exception on the stack, and perhaps where it was raised.
        waiting = [(0, 0), *((each.target, each.depth + 1 + each.lasti) for each in self._handlers)]
        depths: dict[int, int] = {}
        while waiting:
            at, depth = waiting.pop()
            if at not in depths:
                depths[at], instruction = depth, self.instructions[at]
                for later, jumps in self._successors(at):
                    effect = dis.stack_effect(instruction.opcode, instruction.arg, jump=jumps)
                    waiting.append((later, depth + effect))
            if depths[at] != depth or depth < 0:
                return None
        return depths

    def live(self) -> dict[int, set[str]]:
        """Before each instruction, the variables that may be read before they are next set."""
        live: dict[int, set[str]] = {at: set() for at in self.instructions}
        has_grown = True
        while has_grown:
            has_grown = False
            for at, instruction in reversed(self.instructions.items()):
                needed = set[str]().union(*(live[later] for later, _ in self._successors(at)))
                stored, read = _access(instruction)
                caught = (live[handler] for handler in self.handlers(at))
                needed = needed.union(read).difference(stored).union(*caught)
                if needed != live[at]:
                    live[at], has_grown = needed, True
        return live

    def counting_loops(self, read_elsewhere: set[str]) -> list[range]:
        """The offsets of each `for` loop whose variable is never read."""
        read = read_elsewhere.union(*(_access(each).read for each in self.instructions.values()))
        loops = []
        for at, instruction in self.instructions.items():
            if instruction.opname == "FOR_ITER":
                stored = _access(self.instructions[self.following[at]]).stored
                if stored and stored[0] not in read:
                    loops.append(range(at, instruction.argval))
        return loops


@functools.lru_cache(maxsize=1024)
def call_sites(code: types.CodeType) -> dict[int, CallSite]:
    """The code's calls, by every `f_lasti` that a frame may have in one. A generator has none."""
    if not code.co_flags & inspect.CO_OPTIMIZED or code.co_flags & _RESUMABLE:
        return {}
    flow = _ControlFlow(code)
    depths, live = flow.depths(), flow.live()
    if depths is None:
        return {}
    variables = {*code.co_varnames, *code.co_cellvars, *code.co_freevars}
    always_live = variables if LOCALS_READERS.intersection(code.co_names) else set()
    if "super" in code.co_names:  # It reads `self`.
        always_live = always_live | set(code.co_varnames[:1])
    loops = flow.counting_loops(always_live.union(code.co_cellvars, code.co_freevars))
    loops = [loop for loop in loops if loop.start in depths]
    sites: dict[int, CallSite] = {}
    for at, instruction in flow.instructions.items():
        if instruction.opname in _CALLS and at in depths:
            after = flow.following[at]
            needed = live[after].union(always_live, *map(live.__getitem__, flow.handlers(at)))
            site = CallSite(
                variables=len(variables),
                depth=depths[after] - 1,
                live=tuple(sorted(needed)),
                counting_loops=tuple(depths[loop.start] - 1 for loop in loops if at in loop),
                position=instruction.positions,
            )
            sites |= dict.fromkeys(range(at, after), site)
    return sites
