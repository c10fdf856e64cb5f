"""Calling the user's function under a run, and saying what went wrong if it cannot be followed."""

import inspect
import os
import sys
import traceback
from collections.abc import Callable
from typing import Any

from chains import InvalidArgumentError
from chains._support.display import brief
from chains._support.states import freeze
from proofs.errors import TraceError
from proofs.tracing import stand_ins
from proofs.tracing.context import Signal, current

WAY_OUT = "If the code cannot be changed, test it with check_simulation()."
_RNG_NAMES = ("rng", "random_state", "generator", "gen", "prng", "seed", "rs", "rand")


class NoState:
    """In place of a state, for a function that takes none."""


def name_of(function: Any) -> str:
    name = getattr(function, "__name__", "<lambda>")
    return "the step" if name == "<lambda>" else str(name)


def rng_parameter(function: Callable[..., Any], states: int) -> inspect.Parameter | None:
    """The parameter after the state that wants a generator, if there is one."""
    if not callable(function):
        raise InvalidArgumentError(f"{brief(function)} is not a function.")
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return None
    rest = [p for p in parameters[states:] if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    required = [p for p in rest if p.default is p.empty]
    if len(required) > 1 or len(parameters) < states:
        form = "step(x) or step(x, rng)" if states else "draw() or draw(rng)"
        raise InvalidArgumentError(
            f"{name_of(function)} must be callable as {form}. Wrap it in a lambda that gives the "
            "other arguments."
        )
    optional = [p for p in rest if p.name in _RNG_NAMES and p.default is None]
    return next(iter(required + optional), None)


def rng_kind(parameter: inspect.Parameter) -> type:
    """NumPy's `Generator`, unless the annotation asks for another."""
    annotation = str(parameter.annotation)
    if "Generator" not in annotation and "Random" in annotation:
        return stand_ins.RANDOM_STATE if "RandomState" in annotation else stand_ins.RANDOM
    return stand_ins.GENERATOR


def bound(
    function: Callable[..., Any], parameter: inspect.Parameter | None, rng: Any, states: int
) -> Callable[[Any], Any]:
    """The function of the state alone."""
    if parameter is None:
        return function if states else lambda _: function()
    if parameter.default is parameter.empty and parameter.kind is not parameter.KEYWORD_ONLY:
        return (lambda x: function(x, rng)) if states else lambda _: function(rng)
    options = {parameter.name: rng}
    return (lambda x: function(x, **options)) if states else lambda _: function(**options)


class Raised:
    """The outcome of a call that raised."""

    def __init__(self, error: Exception) -> None:
        self.error = error

    def __str__(self) -> str:
        frames = traceback.extract_tb(self.error.__traceback__)
        ours = os.path.dirname(__file__)
        own = [f for f in frames if not f.filename.startswith(ours)]
        own = [
            f for f in own if "site-packages" not in f.filename and ".pyx" not in f.filename
        ] or own
        place = f"{os.path.basename(own[-1].filename)}:{own[-1].lineno}" if own else "the call"
        hint = ""
        if isinstance(self.error, AttributeError) and "TracedGenerator" in str(self.error):
            hint = (
                " (rng is a NumPy Generator; annotate it as random.Random or RandomState for those)"
            )
        return f"{type(self.error).__name__} at {place}: {self.error}{hint}"


CUT = object()


def execute(call: Callable[[Any], Any], x: Any, run: Any) -> Any:
    """The outcome as a hashable value; `Raised`; or `CUT` if the run was ended on purpose."""
    outer, current.run, modules = current.run, run, len(sys.modules)
    try:
        outcome = call(x)
        try:
            hash(outcome)
        except TypeError:
            hash(outcome := freeze(outcome))
    except Signal:
        outcome = CUT
    except Exception as error:
        outcome = Raised(error)
    finally:
        current.run = outer
    if run.refusal is not None:
        raise TraceError(f"{run.refusal} {WAY_OUT}")
    if run.entropy is not None and len(sys.modules) == modules:  # An import may seed something.
        raise TraceError(
            f"{run.entropy}: this reads the system's entropy, which cannot be traced. Draw from "
            f"rng, np.random or random. {WAY_OUT}"
        )
    return CUT if run.is_cut else outcome
