"""Functions compiled by numba, which are recognised without importing it.

Compiled code has its own generator, which no stand-in can replace. So in a trace, a function that
may draw runs as plain Python, with the globals that numba froze and the casts of its signature.
Every other runs compiled, as it really does. Where plain Python overflows or raises, the compiled
code may not, and the trace is refused. numba's own generators are watched, for draws that slip by.
"""

import sys
import types
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from proofs.tracing.adapters.base import Adapter, GeneratorStates, MethodPatch, Pause
from proofs.tracing.adapters.stand_ins import StandIn
from proofs.tracing.context import current, refuse
from proofs.tracing.values.arrays import settled
from proofs.tracing.values.lazy import Lazy
from proofs.user_code import is_users, names_in, site

# The first parameter of the functions through which Python reaches into a jitclass.
_JITCLASS_SELF = "__numba_self_"
_DATA = (int, float, complex, tuple, np.generic, np.ndarray)


def _source(value: object) -> types.FunctionType | None:
    return vars(value)["py_func"] if type(value).__name__ == "CPUDispatcher" else None


def _named_by(function: types.FunctionType) -> Iterator[object]:
    names = names_in(function.__code__)
    values = [function.__globals__[name] for name in names & function.__globals__.keys()]
    for value in (*values, *(cell.cell_contents for cell in function.__closure__ or ())):
        yield value
        if isinstance(value, types.ModuleType) and is_users(value.__name__):
            yield from (vars(value)[name] for name in names & vars(value).keys())


def _parts(value: Any) -> Iterator[object]:
    """What compiled code may call or read, if it has this value."""
    if (source := _source(value)) is not None:
        yield source
    elif isinstance(value, types.FunctionType) and is_users(value.__module__):
        yield from _named_by(value)
    elif isinstance(value, tuple):
        yield from value
    elif type(value).__name__ == "JitClassType":
        yield value.class_type
    elif hasattr(type(value), "_numba_type_") and hasattr(value._numba_type_, "class_type"):
        yield value._numba_type_.class_type
    elif type(value).__name__ == "ClassType":
        yield from (*value.jit_methods.values(), *value.jit_static_methods.values())
        yield from (method for pair in value.jit_props.values() for method in pair.values())
        yield from (
            kind.class_type for kind in value.struct.values() if hasattr(kind, "class_type")
        )


def _is_random(value: object) -> bool:
    if isinstance(value, types.FunctionType):
        return "random" in names_in(value.__code__)
    if isinstance(value, types.ModuleType):
        return value.__name__ in ("random", "numpy.random")
    return isinstance(getattr(value, "__self__", value), StandIn)


def _may_draw(root: object) -> bool:
    queue, seen = [root], {id(root)}
    for value in queue:
        if _is_random(value):
            return True
        fresh = {id(part): part for part in _parts(value) if id(part) not in seen}
        seen.update(fresh)
        queue += fresh.values()
    return False


def _users_method(dispatcher: Any, arguments: tuple[Any, ...]) -> Any:
    """The user's method or property, if this is the function through which Python calls one."""
    code = dispatcher.py_func.__code__
    if code.co_varnames[:1] != (_JITCLASS_SELF,):
        return dispatcher
    kind, name = arguments[0]._numba_type_, code.co_names[0]
    if code.co_name == "method":
        return kind.jit_methods[name]
    return kind.jit_props.get(name, {}).get("get" if len(arguments) == 1 else "set", dispatcher)


def _as_frozen(dispatcher: Any) -> types.FunctionType:
    """Its Python source, with the values that its globals had when it was compiled."""
    source: types.FunctionType = dispatcher.py_func
    frozen: dict[str, dict[str, Any]] = {"Global": {}, "FreeVar": {}}
    for compiled in dispatcher.overloads.values():
        for block in getattr(compiled.type_annotation, "blocks", {}).values():
            for read in (each.value for each in block.body if type(each).__name__ == "Assign"):
                if type(read).__name__ in frozen and isinstance(read.value, _DATA):
                    frozen[type(read).__name__][read.name] = read.value
    cells = zip(source.__code__.co_freevars, source.__closure__ or (), strict=True)
    closure = [types.CellType(frozen["FreeVar"].get(name, c.cell_contents)) for name, c in cells]
    namespace = source.__globals__ | frozen["Global"]
    return types.FunctionType(source.__code__, namespace, None, source.__defaults__, tuple(closure))


def _cast(value: Any, kind: object = None) -> Any:
    """A value as it enters or leaves compiled code: cast to any declared type, then widened."""
    if type(value) is tuple:
        return tuple(map(_cast, value))
    is_declared = type(kind).__name__ in ("Integer", "Float", "Boolean")
    if is_declared and type(value) is Lazy and type(kind).__name__ == "Integer":
        value = int(value)
    if is_declared and isinstance(value, int | float | np.generic):
        value = np.asarray(value).astype(str(kind))[()]
    return value.item() if isinstance(value, np.integer | np.bool_) else value


class _OverflowLog:
    def write(self, message: str) -> None:
        if "scalar" in message:
            refuse(
                "a small type overflows here, which numba widens. Cast it with int() or float()."
            )


def _interpreted(
    dispatcher: Any, function: types.FunctionType, arguments: Any, options: Any
) -> Any:
    declared = [] if dispatcher._can_compile else dispatcher.nopython_signatures
    kinds = declared[0].args if len(declared) == 1 else ()
    returned = declared[0].return_type if len(declared) == 1 else None
    arguments = [_cast(x, kinds[k] if k < len(kinds) else None) for k, x in enumerate(arguments)]
    try:
        with np.errstate(all="ignore", over="log", call=_OverflowLog()):
            return _cast(function(*arguments, **options), returned)
    except Exception as error:
        place = site(function.__code__.co_filename, function.__code__.co_firstlineno)
        refuse(
            f"{function.__name__} ({place}) is traced as plain Python, where it raises {error!r}."
        )


def _is_untyped(value: object, containers: tuple[type, ...]) -> bool:
    """Whether compiled code could not be given this value."""
    if type(value) is tuple:
        return any(_is_untyped(part, containers) for part in value)
    is_of_objects = isinstance(value, np.ndarray) and value.dtype == object
    return is_of_objects or type(value) in (Lazy, *containers)


def _traced_call(real: Callable[..., Any]) -> Callable[..., Any]:
    # Both last for one trace. The first is by dispatcher, or by the type of a jitclass.
    may_draw: dict[object, bool] = {}
    sources: dict[object, types.FunctionType] = {}

    def draws(value: Any) -> bool:
        key = value if _source(value) else getattr(value, "_numba_type_", None)
        if key is None:
            return isinstance(value, StandIn | tuple) and _may_draw(value)
        if key not in may_draw:
            may_draw[key] = _may_draw(value)
        return may_draw[key]

    def call(dispatcher: Any, /, *arguments: Any, **options: Any) -> Any:
        if current.run is None:
            return real(dispatcher, *arguments, **options)
        called = _users_method(dispatcher, arguments)
        code, given = called.py_func.__code__, (*arguments, *options.values())
        # A field or the constructor of a jitclass has no Python source to run.
        if code.co_varnames[:1] != (_JITCLASS_SELF,) and "__numba_cls_" not in code.co_names:
            # What interpreted code has built is not of numba's own types.
            caller = sys._getframe(1).f_code
            is_nested = any(source.__code__ is caller for source in sources.values())
            containers = (list, dict, set, types.FunctionType) if is_nested else ()
            if any(map(draws, (called, *given))) or _is_untyped(given, containers):
                if called not in sources:
                    sources[called] = _as_frozen(called)
                return _interpreted(called, sources[called], arguments, options)
        elif _is_untyped(given, ()):
            refuse("a random number is stored in a jitclass, which needs a plain float.")
        options = {name: settled(value) for name, value in options.items()}
        return real(dispatcher, *map(settled, arguments), **options)

    return call


def _contents(kind: Any) -> Callable[[Any], object] | None:
    if kind.__name__ == "CPUDispatcher":
        return id
    if hasattr(getattr(kind, "_numba_type_", None), "class_type"):
        return lambda value: [getattr(value, field) for field in kind._numba_type_.struct]
    return list if kind.__module__ == "numba.typed.typedlist" else None


class _Generators:
    """An object that `watch` can find, in place of the two generators that numba keeps in C."""

    def save(self) -> list[tuple[int, object]]:
        library = sys.modules["numba._helperlib"]
        places = library.rnd_get_py_state_ptr(), library.rnd_get_np_state_ptr()
        return [(place, library.rnd_get_state(place)) for place in places]

    def restore(self, saved: list[tuple[int, object]]) -> None:
        for place, state in saved:
            sys.modules["numba._helperlib"].rnd_set_state(place, state)


_GENERATORS = _Generators()
ADAPTER = Adapter(
    methods=(MethodPatch("numba.core.registry", "CPUDispatcher", "__call__", _traced_call),),
    states=GeneratorStates(
        classes=lambda: {_Generators} if "numba._helperlib" in sys.modules else set(),
        save=_Generators.save,
        restore=_Generators.restore,
    ),
    pauses=(
        Pause("numba.core.compiler", "CompilerBase", "compile_extra"),
        Pause("numba.core.compiler", "CompilerBase", "compile_ir"),
        Pause("numba.core.typing.context", "BaseContext", "refresh"),
        Pause("numba.core.base", "BaseContext", "refresh"),
    ),
    source=_source,
    relays=(__file__,),
    contents=_contents,
)
