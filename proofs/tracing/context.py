"""The run that the current thread is in, and what a source of randomness may ask of it.

Stand-ins are shared by the whole process, so each looks up `current.run` at every draw. It is set
only while this thread executes the user's code for the tracer; when it is `None`, draws are real.
"""

import threading
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, NoReturn, Protocol, SupportsFloat, TypeAlias, TypeVar

from scipy import special

from chains.typing import Array
from proofs.user_code import where

# A number in a run's arithmetic: a `Fraction` if the run is exact.
Real: TypeAlias = float | Fraction
Result = TypeVar("Result")


class Beta(NamedTuple):
    """The law of a draw on `[0, 1]`."""

    a: float
    b: float

    def quantile(self, u: float) -> float:
        return u if self == UNIFORM else float(special.betaincinv(self.a, self.b, u))

    def cdf(self, x: float) -> float:
        return float(special.betainc(self.a, self.b, x))


UNIFORM = Beta(1, 1)


class Draws(Protocol):
    """The primitive draws, from which the adapters build all others."""

    exact: bool
    is_lazy: bool

    def pick(self, count: int) -> int:
        """One of `0..count-1`, uniformly."""

    def weighted(self, weights: Sequence[SupportsFloat]) -> int:
        """An index, in proportion to its weight."""

    def uniform(self, is_numpy: bool = False) -> Any:
        """Uniform on `[0, 1)`: a `Lazy` if `is_lazy`, else a float. Use it as a float."""

    def real(self, law: Beta = UNIFORM) -> float:
        """A plain float, which only a numerical search can follow."""

    def ahead(self, like: Array, draw: Callable[[int], Any]) -> Any:
        """An array of this shape and type, whose flat entry `k` is `draw(k)` if it is ever read."""

    def number(self, value: SupportsFloat, /) -> Real:
        """A constant of the user's, in this run's arithmetic."""


class DrawLog(Protocol):
    def record(self, name: str, draw: Callable[[], Result], arguments: Sequence[object]) -> Result:
        """Call `draw`, and note what the generator method of this name returned."""


class ActiveRun(Draws, Protocol):
    """A run also remembers why it must end, since the user's code may swallow a `StopRun`."""

    # Why the code cannot be followed.
    refusal: str | None
    # The line at which the code read the system's entropy.
    entropy_site: str | None
    # Whether the tracer ended the run on purpose.
    is_cut: bool
    # Whether the code was seen to draw or compare in float32.
    is_single: bool
    # Large random integers that have yet to seed a generator, each with the refusal if it does not.
    unspent_seeds: Mapping[int, str]
    log: DrawLog | None

    def spend_seed(self, seed: int) -> bool:
        """Whether this seed is random, and is used for the first time."""

    def might_work_with_floats(self) -> bool:
        """Whether a refusal may be the fault of lazy numbers."""


class _Current(threading.local):
    run: ActiveRun | None = None

    def __init__(self) -> None:
        # The generators, or their stand-ins, from which this thread's trace has drawn.
        self.sources: set[object] = set()


current = _Current()


class StopRun(BaseException):
    """Ends a run. It is no `Exception`, so that it passes through the user's handlers."""


def refuse(reason: str) -> NoReturn:
    """Stop: what the code does here cannot be followed."""
    run = current.run
    if run is None:
        raise TypeError(
            "A stand-in for a random number was kept from a trace; make a fresh object."
        )
    run.refusal = run.refusal or f"{where()}: {reason}"
    raise StopRun
