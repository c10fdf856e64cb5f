"""Calling the user's function under a run.

`execute` makes the run current for just that call. However the call ends, a reason that the run
noted for refusing it takes precedence over what it returned or raised.
"""

import inspect
import os
import sys
import traceback
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from chains import InvalidArgumentError
from chains._support.display import brief
from chains._support.states import freeze
from proofs import returns
from proofs.confirm import RealStep
from proofs.errors import FloatsNeededError, NotAStateError, TraceError
from proofs.forms import Form, Held
from proofs.in_place import Guard
from proofs.tracing.adapters import jax, numpy, stdlib
from proofs.tracing.adapters.stand_ins import GeneratorKind
from proofs.tracing.context import ActiveRun, StopRun, current
from proofs.typing import RandomFunction
from proofs.user_code import site

SIMULATION_ADVICE = "If the code cannot be changed, test it with check_simulation()."
_RNG_NAMES = ("rng", "random_state", "generator", "gen", "prng", "seed", "rs", "rand")


class NoState:
    """In place of a state, for a function that takes none."""


def name_of(function: object) -> str:
    name = getattr(function, "__name__", "<lambda>")
    return "the step" if name == "<lambda>" else str(name)


def rng_parameter(function: RandomFunction, takes_state: bool) -> inspect.Parameter | None:
    """The parameter after the state that wants a generator, if there is one."""
    if not callable(function):
        raise InvalidArgumentError(f"{brief(function)} is not a function.")
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return None
    states = 1 if takes_state else 0
    rest = [p for p in parameters[states:] if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    required = [p for p in rest if p.default is p.empty]
    if inspect.ismethod(function) and len(parameters) < states:
        raise InvalidArgumentError(
            f"{name_of(function)} takes no state. Pass it unbound, as {function.__qualname__}, "
            "with the object as start=, and as key= a function that gives the object's state."
        )
    if len(required) > 1 or len(parameters) < states:
        form = "step(x) or step(x, rng)" if takes_state else "draw() or draw(rng)"
        raise InvalidArgumentError(
            f"{name_of(function)} must be callable as {form}. Wrap it in a lambda that gives the "
            "other arguments."
        )
    optional = [p for p in rest if p.name in _RNG_NAMES and p.default is None]
    return next(iter(required + optional), None)


def takes_no_state(function: RandomFunction) -> bool:
    """Whether it is plainly `draw()` or `draw(rng)`."""
    try:
        names = list(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return False
    return all(name in _RNG_NAMES for name in names[:1])


def rng_kind(parameter: inspect.Parameter) -> GeneratorKind:
    """NumPy's `Generator`, unless the annotation asks for another."""
    annotation = str(parameter.annotation)
    if "Generator" not in annotation and "Random" in annotation:
        return numpy.RANDOM_STATE if "RandomState" in annotation else stdlib.RANDOM
    return numpy.GENERATOR


@dataclass(frozen=True)
class Step:
    """The user's function, and the way in which it is called, traced or for real."""

    function: RandomFunction
    takes_state: bool
    # Whether it is given tuples and frozensets in place of the lists, arrays and sets it returned.
    freezes: bool = False
    # Whether an optional `rng` is left at its default.
    omits_rng: bool = False
    # With `key=`, the object from which every run starts.
    start: Held | None = None
    # Without, what notices a change in a state that is an object.
    guard: Guard | None = None

    @property
    def name(self) -> str:
        return name_of(self.function)

    @property
    def parameter(self) -> inspect.Parameter | None:
        return None if self.omits_rng else rng_parameter(self.function, self.takes_state)

    def bound(self, function: RandomFunction, rng: object) -> Callable[[Any], Any]:
        """`function`, which is ours or its replacement, as a function of the state alone."""
        call = self._with_rng(function, rng)
        if self.start is not None:
            return lambda x: x if (result := call(x)) is None else result
        return call if self.guard is None else self.guard.around(call, self.name)

    def _with_rng(self, function: RandomFunction, rng: object) -> Callable[[Any], Any]:
        parameter, takes_state = self.parameter, self.takes_state
        if parameter is None:
            return function if takes_state else lambda _: function()
        if jax.wants_key(parameter):
            function = jax.given_keys(function)
        if parameter.default is parameter.empty and parameter.kind is not parameter.KEYWORD_ONLY:
            return (lambda x: function(x, rng)) if takes_state else lambda _: function(rng)
        options = {parameter.name: rng}
        return (lambda x: function(x, **options)) if takes_state else lambda _: function(**options)

    def real(self, source: np.random.Generator) -> RealStep:
        """Untouched, with `source` or a generator seeded from it."""
        rng, parameter = source, self.parameter
        if parameter is not None and (kind := rng_kind(parameter)) is not numpy.GENERATOR:
            rng = kind.real_class(int(source.integers(2**32)))
        call = self.bound(self.function, rng)
        if self.start is not None:
            return RealStep(call, self.start.outcome)
        return RealStep((lambda x: freeze(call(x))) if self.freezes else call)

    def after_raising_on(self, start: object) -> "Step | None":
        """Another way to call the function, if there is one that might not raise."""
        if isinstance(start, Form) and start.is_mutable and not self.freezes:
            return replace(self, freezes=True)
        if self.parameter is not None and self.parameter.default is None:
            return replace(self, freezes=False, omits_rng=True)
        return None

    def notes(self) -> list[str]:
        notes = []
        if self.freezes:
            notes.append(
                f"{self.name} raises on the list, array or set that it returns, so it was given "
                "tuples and frozensets. Your own loop must convert them too."
            )
        if self.omits_rng:
            notes.append(f"{self.name} raises on a NumPy Generator, so it was called without one.")
        return notes


class Raised:
    """The outcome of a call that raised."""

    def __init__(self, error: Exception) -> None:
        self.error = error

    def __str__(self) -> str:
        frames = traceback.extract_tb(self.error.__traceback__)
        not_ours = [f for f in frames if not f.filename.startswith(os.path.dirname(__file__))]
        users = [
            f for f in not_ours if "site-packages" not in f.filename and ".pyx" not in f.filename
        ]
        blamed = users or not_ours
        place = site(blamed[-1].filename, blamed[-1].lineno) if blamed else "the call"
        hint = ""
        if isinstance(self.error, AttributeError) and "TracedGenerator" in str(self.error):
            hint = (
                " (rng is a NumPy Generator; annotate it as random.Random or RandomState for those)"
            )
        elif "'tuple' object" in str(self.error):
            hint = " (if the step needs a list or an array, pass one as start=, with key=tuple)"
        return f"{type(self.error).__name__} at {place}: {self.error}{hint}"


# The outcome of a run that the tracer ended on purpose.
CUT = object()


def _require_hashable(outcome: object) -> None:
    try:
        hash(outcome)
    except TypeError:
        raise returns.unhashable(outcome) from None


def execute(call: Callable[[Any], Any], x: object, run: ActiveRun) -> Hashable:
    """The outcome as a hashable value; `Raised`; or `CUT` if the run was ended on purpose."""
    modules_before = len(sys.modules)
    held = x if isinstance(x, Held) else None
    if held is not None:
        x = held.fresh()
    outer, current.run = current.run, run
    try:
        outcome = call(x) if held is None else held.outcome(call(x))
        if type(outcome) is not int:
            outcome = freeze(outcome)
            _require_hashable(outcome)
    except StopRun:
        outcome = CUT
    except NotAStateError:
        raise
    except Exception as error:
        outcome = Raised(error)
    finally:
        current.run = outer
    if run.refusal is not None:
        kind = FloatsNeededError if run.might_work_with_floats() else TraceError
        raise kind(f"{run.refusal} {SIMULATION_ADVICE}")
    if run.unspent_seeds:
        raise TraceError(f"{next(iter(run.unspent_seeds.values()))} {SIMULATION_ADVICE}")
    # A module that the call imported may have seeded a generator of its own, which does no harm.
    if run.entropy_site is not None and len(sys.modules) == modules_before:
        raise TraceError(
            f"{run.entropy_site}: this reads the system's entropy, which cannot be traced. Draw "
            f"from rng, np.random or random. {SIMULATION_ADVICE}"
        )
    return CUT if run.is_cut else outcome
