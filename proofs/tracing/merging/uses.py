"""What a function's source says about its counters and histories.

A value that is only written cannot affect the outcome, and of a history often only the last entry
is read. Each read of a variable or attribute is followed up the syntax tree, and through `return`
into the caller, to find the parts of it that are needed. Whatever is not recognised needs all.
"""

import ast
import dis
import linecache
import re
import types
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from proofs.tracing.merging.bytecode import LOCALS_READERS

# The parts of a value that may be read, each as a path of indices that may end in "len". So
# `len(x[-1])` needs `(-1, "len")` of `x`, and the empty path is the whole value.
Need: TypeAlias = frozenset[tuple[int | str, ...]]
NOTHING: Need = frozenset()
ALL: Need = frozenset({()})
LENGTH: Need = frozenset({("len",)})
_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda, ast.ClassDef, ast.Module)
_NEW_ARRAYS, _CONVERSIONS = ("empty", "zeros", "ones", "full"), ("array", "asarray")
# With these, code can read an attribute that it does not name.
INDIRECT_READERS = frozenset(
    {"getattr", "__getattribute__", "attrgetter", "methodcaller", "format", "format_map", "vformat"}
    | {"vars", "__dict__", "asdict", "astuple", "getmembers", "getattr_static", "get_referents"}
    | {"dump", "dumps", "__getstate__", "__reduce__", "__reduce_ex__", "eval", "exec"}
)
# These methods are handed the new value of an attribute that the code only adds to.
_SETTERS = ("__setattr__", "__set__")
_ATTRIBUTE_FIELD = re.compile(r"\{[^{}:]*\.")


def is_partial(need: Need) -> bool:
    """Whether it is no more than the length and the last entry."""
    return all(path[:1] in (("len",), (-1,)) for path in need)


class Uses(NamedTuple):
    """What is read of a local variable. A counter meets only `limits`: numbers or variables."""

    need: Need
    limits: tuple[int | str, ...] = ()


def _integer(node: ast.AST) -> int | None:
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return None if (inner := _integer(node.operand)) is None else -inner
    return node.value if isinstance(node, ast.Constant) and type(node.value) is int else None


def _is_numpy_call(node: ast.AST, names: tuple[str, ...]) -> bool:
    spellings = {f"{module}.{name}" for module in ("np", "numpy") for name in names}
    return isinstance(node, ast.Call) and ast.unparse(node.func) in spellings


def _is_new(node: ast.AST) -> bool:
    """Whether it makes a value to which nothing else refers."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
        return isinstance(node.left, ast.List)
    return isinstance(node, ast.Constant | ast.List) or _is_numpy_call(node, _NEW_ARRAYS)


def _outline(code: types.CodeType) -> object:
    """What running code shares with the same source compiled again, also in a notebook."""
    constants = tuple(each for each in code.co_consts if not isinstance(each, types.CodeType))
    positions = frozenset(code.co_positions())
    return code.co_firstlineno, code.co_names, code.co_varnames, constants, positions


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for part in code.co_consts:
        if isinstance(part, types.CodeType):
            yield from _nested(part)


class Source:
    """The syntax tree of one file. It is empty if the file cannot be read."""

    def __init__(self, filename: str) -> None:
        linecache.checkcache(filename)  # The module may have been edited and reloaded.
        try:
            tree = ast.parse("".join(linecache.getlines(filename)))
            compiled = compile(tree, filename, "exec", dont_inherit=True)
        except SyntaxError:
            tree, compiled = ast.parse(""), compile("", filename, "exec")
        self._outlines = set(map(_outline, _nested(compiled)))
        self._parents = {c: node for node in ast.walk(tree) for c in ast.iter_child_nodes(node)}
        self._by_end: dict[object, ast.AST] = {
            (type(node), node.end_lineno, node.end_col_offset): node
            for node in self._parents
            if isinstance(node, ast.Call | ast.Attribute | ast.Name)
        }

    def find(self, kind: type, code: types.CodeType, at: dis.Positions | None) -> ast.AST | None:
        """The node of this kind at this position, unless the file has changed since its import."""
        if at is None or _outline(code) not in self._outlines:
            return None
        return self._by_end.get((kind, at.end_lineno, at.end_col_offset))

    def _scope(self, node: ast.AST) -> ast.AST:
        node = self._parents[node]
        return node if isinstance(node, _SCOPES) else self._scope(node)

    def _mentions(self, name: str, scope: ast.AST) -> list[ast.Name]:
        return [node for node in ast.walk(scope) if isinstance(node, ast.Name) and node.id == name]

    def is_added_to(self, node: ast.AST) -> bool:
        """Whether this is the `x` of a statement `x += ...` or `x.append(...)`."""
        parent = self._parents[node]
        if isinstance(parent, ast.Attribute) and parent.attr == "append":
            call = self._parents[parent]
            is_called = isinstance(call, ast.Call) and call.func is parent
            return is_called and isinstance(self._parents[call], ast.Expr)
        is_sum = isinstance(parent, ast.AugAssign) and isinstance(parent.op, ast.Add | ast.Sub)
        return is_sum and getattr(parent, "target", None) is node

    def reads_indirectly(self, code: types.CodeType, instruction: dis.Instruction) -> bool:
        """Whether this instruction may read an attribute whose name the code does not spell."""
        if instruction.opname == "MATCH_CLASS" or code.co_name in _SETTERS:
            return True
        if instruction.opcode not in dis.hasname or instruction.argval not in INDIRECT_READERS:
            return False
        node = self.find(
            ast.Name if instruction.argval == "getattr" else ast.Attribute,
            code,
            instruction.positions,
        )
        match node and self._parents[node]:
            case ast.Call(ast.Name("getattr") as called, [_, ast.Constant(), *_]):
                return called is not node
            case ast.Call(ast.Attribute(ast.Constant(str(text)), "format") as called):
                return called is not node or bool(_ATTRIBUTE_FIELD.search(text))
        return True

    def need(self, node: ast.AST, returned: Need, passed: frozenset[str] = frozenset()) -> Need:
        """What is read of this expression, if `returned` is read of its function's result.

        `passed` has the variables through which the value has been followed so far.
        """
        parent = self._parents[node]
        if isinstance(parent, ast.Expr) or self.is_added_to(node):
            return NOTHING
        if isinstance(parent, ast.Return | ast.Lambda):
            return returned
        if isinstance(parent, ast.Subscript) and parent.value is node:
            is_set = isinstance(parent.ctx, ast.Store) and type(self._parents[parent]) is ast.Assign
            # Setting a slice can shorten a list, and so make an earlier entry the last.
            if is_set and not isinstance(parent.slice, ast.Slice):
                return LENGTH
            if (index := _integer(parent.slice)) is not None:
                is_read = isinstance(parent.ctx, ast.Load)
                inner = self.need(parent, returned, passed) if is_read else NOTHING
                return frozenset((index, *path) for path in inner) or ALL
        if isinstance(parent, ast.Tuple) and not any(type(x) is ast.Starred for x in parent.elts):
            place = [x is node for x in parent.elts].index(True)
            whole, indices = self.need(parent, returned, passed), (place, place - len(parent.elts))
            return frozenset(path[1:] for path in whole if not path or path[0] in indices)
        if isinstance(parent, ast.BinOp) and parent.left is node:  # As in `accepted / n`.
            return ALL if self.need(parent, returned, passed) else NOTHING
        if isinstance(parent, ast.Call) and parent.args == [node] and not parent.keywords:
            if ast.unparse(parent.func) == "len":
                return LENGTH
            if _is_numpy_call(parent, _CONVERSIONS):
                return self.need(parent, returned, passed)
        if isinstance(parent, ast.Assign) and len(parent.targets) == 1 and type(node) is ast.Call:
            return self._need_of_target(parent.targets[0], returned, passed)
        return ALL

    def _need_of_target(self, target: ast.AST, returned: Need, passed: frozenset[str]) -> Need:
        """What is read of a value that is assigned to this target."""
        if isinstance(target, ast.Tuple) and all(type(x) is ast.Name for x in target.elts):
            parts = (self._need_of_target(x, returned, passed) for x in target.elts)
            return frozenset((k, *path) for k, part in enumerate(parts) for path in part)
        scope = self._scope(target)
        if not isinstance(target, ast.Name) or target.id in passed or not self._is_plain(scope):
            return ALL
        mentions, later = self._mentions(target.id, scope), passed | {target.id}
        reads = (x for x in mentions if isinstance(x.ctx, ast.Load))
        need = NOTHING.union(
            *(self.need(x, returned, later) if self._scope(x) is scope else ALL for x in reads)
        )
        # An update may move or mix entries, but after `+=` the last depends only on the last.
        stores = (x for x in mentions if isinstance(x.ctx, ast.Store))
        updates = (x for x in stores if isinstance(self._parents[x], ast.AugAssign))
        is_kept = all(is_partial(need) and self.is_added_to(x) for x in updates)
        return need if is_kept or not need else ALL

    def _is_plain(self, scope: ast.AST) -> bool:
        """Whether it is a function whose variables are its own, and are read only by name."""
        return isinstance(scope, ast.FunctionDef) and not any(
            isinstance(node, ast.Global | ast.Nonlocal)
            or (isinstance(node, ast.Name) and node.id in LOCALS_READERS)
            or (isinstance(node, ast.Attribute) and node.attr == "f_locals")
            for node in ast.walk(scope)
        )

    def _limit(self, node: ast.Name) -> int | str | None:
        """What the variable is compared with here, if that is a whole number or a variable."""
        test = self._parents[node]
        if not isinstance(test, ast.Compare) or len(test.ops) > 1:
            return None
        other = test.comparators[0] if test.left is node else test.left
        return other.id if isinstance(other, ast.Name) else _integer(other)

    def _is_past_limit(self, node: ast.AST, name: str) -> bool:
        """Whether this lies in the body of `if name >= limit`, or of `>` or `==`."""
        parent = self._parents.get(node)
        if isinstance(parent, ast.If) and node in parent.body:
            match parent.test:
                case ast.Compare(ast.Name(id=left), [ast.Gt() | ast.GtE() | ast.Eq()]) if (
                    left == name
                ):
                    return True
        return parent is not None and self._is_past_limit(parent, name)

    def _is_made_here(self, target: ast.AST) -> bool:
        """Whether this binding gives the variable a new value, as `a, b = 0, []` does."""
        parent = self._parents[target]
        if isinstance(parent, ast.Tuple):
            value = getattr(self._parents[parent], "value", None)
            if not isinstance(value, ast.Tuple) or any(type(x) is ast.Starred for x in value.elts):
                return False
            return _is_new(value.elts[[x is target for x in parent.elts].index(True)])
        if isinstance(parent, ast.Assign) and len(parent.targets) > 1:
            return isinstance(parent.value, ast.Constant)
        if isinstance(parent, ast.Assign | ast.AnnAssign) and parent.value is not None:
            return _is_new(parent.value)
        return isinstance(parent, ast.AugAssign) and isinstance(parent.op, ast.Add | ast.Sub)

    def _is_in_loop(self, node: ast.AST) -> bool:
        parent = self._parents[node]
        is_loop = isinstance(parent, ast.For | ast.While)
        return is_loop or (not isinstance(parent, _SCOPES) and self._is_in_loop(parent))

    def _counts_up(self, bindings: list[ast.Name]) -> bool:
        """Whether it is set in one place, and otherwise only goes up by constants.

        If it is set in a loop it must go up by ones, since the reset hides how high a jump went.
        """
        starts = [x for x in bindings if not self.is_added_to(x)]
        for statement in (self._parents[x] for x in bindings if x not in starts):
            match statement:
                case ast.AugAssign(op=ast.Add(), value=ast.Constant(int(stride))):
                    if stride > 1 and any(map(self._is_in_loop, starts)):
                        return False
                case _:
                    return False
        return len(starts) == 1 < len(bindings)

    def _is_fixed(self, limit: int | str, call: ast.AST) -> bool:
        """Whether it is a number, or a variable that the function does not set after this call."""
        if not isinstance(limit, str):
            return True
        mentions = self._mentions(limit, self._scope(call))
        bindings = (x for x in mentions if not isinstance(x.ctx, ast.Load))
        return all(
            x.lineno < getattr(call, "lineno", 0) and not self._is_in_loop(x) for x in bindings
        )

    def uses(self, name: str, call: ast.AST, returned: Need) -> Uses:
        """How the function in which this call stands uses a variable that is no parameter."""
        scope = self._scope(call)
        mentions = self._mentions(name, scope)
        bindings = [x for x in mentions if not isinstance(x.ctx, ast.Load)]
        if not (bindings and self._is_plain(scope) and all(map(self._is_made_here, bindings))):
            return Uses(ALL)
        need = self._need_of_target(bindings[0], returned, frozenset())
        if is_partial(need) or not self._counts_up(bindings):
            return Uses(need)
        reads = (x for x in mentions if x not in bindings and not self._is_past_limit(x, name))
        limits = [self._limit(x) for x in reads if self.need(x, returned)]
        known = tuple(
            limit for limit in limits if limit is not None and self._is_fixed(limit, call)
        )
        return Uses(ALL, known if len(known) == len(limits) else ())


class Sources(dict[str, Source]):
    """The source of each file, parsed when it is first asked for."""

    def __missing__(self, filename: str) -> Source:
        self[filename] = Source(filename)
        return self[filename]

    def attribute_needs(self, codes: list[types.CodeType]) -> dict[str, Need]:
        """The attributes that these codes add to and read only in part, with what they read."""
        needs: dict[str, Need] = {}
        added_to = set()
        for code in codes:
            source = self[code.co_filename]
            for instruction in dis.get_instructions(code):
                if source.reads_indirectly(code, instruction):
                    return {}
                if instruction.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                    name = instruction.argval
                    node = source.find(ast.Attribute, code, instruction.positions)
                    need = ALL if node is None else source.need(node, ALL)
                    needs[name] = needs.get(name, NOTHING) | need
                    if node is not None and source.is_added_to(node):
                        added_to.add(name)
        # An attribute whose name stands in a string may be read through it.
        added_to -= {text for code in codes for text in code.co_consts if type(text) is str}
        return {name: needs[name] for name in added_to if is_partial(needs[name])}
