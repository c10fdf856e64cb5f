"""What the tracer must be told about a source of randomness.

An adapter only describes. `interception` makes its replacements and undoes them, `watch` saves and
restores its generators, and `merging` leaves them out of keys. Every replacement must behave as the
real thing in a thread that is not tracing.
"""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

from proofs.tracing.adapters.stand_ins import StandIn


class MethodPatch(NamedTuple):
    """A method that is replaced by `wrap(method)`, if the user has imported its module."""

    module: str
    class_name: str
    method: str
    wrap: Callable[[Callable[..., Any]], Callable[..., Any]]


class FunctionPatch(NamedTuple):
    """A function that is replaced by `wrap(function)` wherever it is bound, if it is imported."""

    module: str
    name: str
    wrap: Callable[[Callable[..., Any]], Callable[..., Any]]


class GeneratorStates(NamedTuple):
    """How the objects that hold a library's random state are found, saved and restored."""

    classes: Callable[[], set[type]]
    # Two saved states are equal just when nothing was drawn between them.
    save: Callable[[Any], object]
    restore: Callable[[Any, Any], None]
    is_readable: Callable[[Any], bool] = lambda generator: True
    # The next so many words that a generator would give, as bytes. The generator is not moved.
    upcoming: Callable[[Any, int], bytes] | None = None


class Pause(NamedTuple):
    """A method of a compiler, which must see the real functions: nothing is replaced in it."""

    module: str
    class_name: str
    method: str


@dataclass(frozen=True)
class Adapter:
    # The library's own modules, whose globals are replaced as the user's are.
    modules: tuple[ModuleType, ...] = ()
    # Functions and classes, each with its replacement.
    functions: Mapping[object, object] = field(default_factory=dict)
    methods: tuple[MethodPatch, ...] = ()
    optional_functions: tuple[FunctionPatch, ...] = ()
    # A context that the tracing thread is in for as long as the replacements stand.
    scope: Callable[[], AbstractContextManager[object]] | None = None
    # For each exact type of generator, what makes the stand-in for one.
    stand_ins: Mapping[type, Callable[[Any], StandIn]] = field(default_factory=dict)
    states: GeneratorStates | None = None
    # Types whose instances all count as equal in a program state's key, because their later draws
    # are independent of their earlier ones.
    memoryless: tuple[type, ...] = ()
    # Files whose frames only pass a call on, and hold nothing that differs between paths.
    relays: tuple[str, ...] = ()
    # For a type of the library's, what gives all that a value of it holds; `None` for any other.
    contents: Callable[[type], Callable[[Any], object] | None] = lambda kind: None
    pauses: tuple[Pause, ...] = ()
    # The Python function from which a value was compiled; `None` for any other value.
    source: Callable[[object], FunctionType | None] | None = None


def with_subclasses(kind: type) -> set[type]:
    return {kind}.union(*map(with_subclasses, type.__subclasses__(kind)))
