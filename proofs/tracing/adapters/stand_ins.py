"""Generators that are traced in a thread that is tracing, and real everywhere else.

They subclass the real classes, because libraries check. Every public method is replaced, by a
traced one or by a refusal, so that none can draw real randomness by inheritance.

A traced method is *rehearsed*: the real one is first called with the same arguments, on a scratch
generator. So it takes and raises just what the real one does, and learns the type of its result.
"""

import inspect
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from numbers import Integral
from typing import Any, Concatenate, TypeAlias

from proofs.tracing.context import ActiveRun, Draws, current, refuse

# It takes the run, and then the arguments of the real method.
TracedMethod: TypeAlias = Callable[Concatenate[Draws, ...], Any]

SEEDED = (
    "the step seeds a generator. With a fixed seed every call makes the same draws, which is not "
    "random; seed once, outside the step."
)


def rehearsed(real: Callable[..., Any], traced: Callable[..., Any]) -> TracedMethod:
    """`traced(run, like, ...)`, where `like` is what `real(...)` has just returned."""

    def method(run: Draws, /, *arguments: Any, **options: Any) -> Any:
        like = real(*arguments, **options)
        try:
            return traced(run, like, *arguments, **options)
        except Exception as error:  # The real method took these arguments, so the limit is ours.
            refuse(f"{real.__name__}() is not traced with these arguments ({error!r}).")

    return method


class StandIn:
    new_real: Callable[[], object]
    # Whether it is the one that is passed to every step.
    is_shared = False

    @cached_property
    def real(self) -> Any:
        """The generator that it stands for. A stand-in made in a trace gets a new one."""
        return type(self).new_real()

    def __reduce__(self) -> Any:
        if current.run is not None:
            refuse("a generator is copied, and the copy would repeat its draws.")
        return self.real.__reduce__()

    def __reduce_ex__(self, protocol: object) -> Any:
        return self.__reduce__()


def _method(name: str, traced: TracedMethod | None) -> Callable[..., Any]:
    def method(self: StandIn, *arguments: Any, **options: Any) -> Any:
        run = current.run
        if run is None:
            return getattr(self.real, name)(*arguments, **options)
        if traced is None:
            refuse(SEEDED if name == "seed" else f"{name}() is not traced.")
        current.sources.add(self)
        if run.log is not None:
            given = (*arguments, *options.values())
            return run.log.record(name, partial(traced, run, *arguments, **options), given)
        return traced(run, *arguments, **options)

    def random(self: StandIn, *arguments: Any, **options: Any) -> Any:
        run = current.run
        if run is None or arguments or options or run.log is not None:
            return method(self, *arguments, **options)
        current.sources.add(self)
        return run.uniform()  # The commonest draw of all, with two calls saved.

    method.__name__ = name
    return random if name == "random" else method


class GeneratorKind:
    """A real class of generators, and the stand-ins for its instances.

    `unseeded` makes a new real generator. `initialise` makes a stand-in valid as an instance of the
    real class, if that needs it; `members` are further attributes of the stand-ins' class.
    """

    def __init__(
        self,
        unseeded: Callable[[], object],
        traced: Mapping[str, TracedMethod],
        initialise: Callable[[Any], None] | None = None,
        **members: object,
    ) -> None:
        self.real_class: Any = type(unseeded())
        members["new_real"] = unseeded
        for name in dir(self.real_class):
            if not name.startswith("_") and inspect.isroutine(getattr(self.real_class, name)):
                members[name] = _method(name, traced.get(name))
        self._class = type(f"Traced{self.real_class.__name__}", (StandIn, self.real_class), members)
        self._initialise = initialise
        # It is passed to every step that takes a generator, since the run holds all the state.
        self.fresh = self.stand_in()
        self.fresh.is_shared = True

    def stand_in(self, generator: object = None) -> StandIn:
        made: StandIn = self.real_class.__new__(self._class)
        if self._initialise is not None:
            self._initialise(made)
        if generator is not None:
            made.real = generator
        return made

    def made_in_step(self, run: ActiveRun, seed: object) -> StandIn:
        """What the step gets when it makes a generator, which must not have a fixed seed."""
        if seed is not None and not (isinstance(seed, Integral) and run.spend_seed(int(seed))):
            refuse(SEEDED)
        return self.stand_in()


def constructor(
    real: type,
    made_in_step: Callable[[ActiveRun, object], StandIn],
    counts: tuple[int, ...] = (0, 1),
) -> type:
    """A class that passes for `real`, but in a trace gives `made_in_step(run, seed)`.

    `counts` has the numbers of arguments that `real` accepts. Subclasses that are defined during a
    trace inherit the metaclass, and must behave as usual.
    """

    class PassingForReal(type):
        def __call__(cls, *arguments: Any, **options: Any) -> Any:
            if cls is not made:
                return super().__call__(*arguments, **options)
            if current.run is None:
                return real(*arguments, **options)
            given = [*arguments, *options.values()]
            if len(given) not in counts:
                return real(*arguments, **options)  # It raises.
            return made_in_step(current.run, given[0] if given else None)

        def __instancecheck__(cls, value: object) -> bool:
            return isinstance(value, real) if cls is made else super().__instancecheck__(value)

        def __subclasscheck__(cls, other: type) -> bool:
            return issubclass(other, real) if cls is made else super().__subclasscheck__(other)

    made = PassingForReal(real.__name__, (real,), {"__module__": real.__module__})
    return made
