"""What a search is given, and what it finds.

In a `Law`, the probabilities of the outcomes and `unexplored` add up to one, and each outcome has a
route by which it can be reached again.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from chains.extend import accuracy
from proofs.tracing import loop_turns
from proofs.tracing.calling import execute
from proofs.tracing.context import Real
from proofs.tracing.narration import NarratedRun
from proofs.tracing.runs import Floats, RealDraws, Run


@dataclass(slots=True)
class Call:
    """The user's function at one state, with the settings of the trace."""

    function: Callable[[Any], Any]
    state: Hashable
    name: str
    exact: bool
    max_paths: int
    floats: Floats | None = None

    def along(self, route: "Route") -> "Call":
        """This call, with the plain floats of the route if it has any."""
        return self if route.floats is None else replace(self, floats=route.floats)

    def repeating(self, choices: Sequence[int]) -> Run:
        """A run that makes these choices, and is cut at any further draw that branches."""
        run = Run(list(choices), self.exact, max_depth=0, max_width=self.max_paths)
        run.floats = self.floats
        return run

    def narrate(self, choices: Sequence[int]) -> NarratedRun:
        run = NarratedRun(choices, self.exact, self.max_paths)
        run.floats = self.floats
        with loop_turns.counted():
            execute(self.function, self.state, run)
        return run


class Route(NamedTuple):
    """One path to an outcome: its choices, and real draws that make them if floats can."""

    choices: tuple[int, ...]
    real_draws: RealDraws | None
    # In a numerical search, the plain floats with which the choices were made.
    floats: Floats | None = None
    # A sweep has too many moves to keep a path for each. Then this holds just the outcome.
    leads_to: tuple[Hashable] | None = None


@dataclass(slots=True)
class Outcome:
    """The probability of one returned value, and the first path that was found to it."""

    probability: Real
    absolute_error: float
    route: Route
    _compensation: Real = 0
    # The error of search and quadrature. `absolute_error` is that of rounding.
    numerical_error: float = 0.0

    def is_thinner_than(self, width: float) -> bool:
        """Whether it is reached only through pieces of `[0, 1)` this thin, going by its error."""
        return 0 < self.probability * accuracy.THRESHOLD_ROUNDING <= self.absolute_error * width

    def add(self, probability: Real, absolute_error: float) -> None:
        """Add a path, by Kahan's summation: a plain sum drifts by 1e-12 over many equal paths."""
        term = probability - self._compensation
        total = self.probability + term
        self._compensation = (total - self.probability) - term
        self.probability = total
        self.absolute_error += absolute_error


class Numerical(NamedTuple):
    """How a law was searched for: the width of a threshold, and the probes for unit probability."""

    resolution: float
    probes: int
    has_integrated: bool


@dataclass
class Law:
    """The distribution of one call's result, and how it was found."""

    outcomes: dict[Hashable, Outcome] = field(default_factory=dict)
    unexplored: float = 0.0
    # The work done. A long path counts as several.
    paths: int = 0
    # The most draws that branched on one path, if the paths were taken one by one.
    depth: int = 0
    # The line that branches most, if something is unexplored.
    busiest_site: str = ""
    # What the step was given, and each outcome that it returns in a form other than the plain one.
    start: Hashable = None
    returned: dict[Hashable, Hashable] = field(default_factory=dict)
    numerical: Numerical | None = None

    def error(self, value: Hashable, rounding: float = accuracy.THRESHOLD_ROUNDING) -> float:
        """The error of an outcome's probability, if thresholds have this relative error."""
        outcome = self.outcomes.get(value)
        if outcome is None:  # It may lie on a branch too thin to follow.
            return max(rounding, self.numerical.resolution if self.numerical else 0)
        scale = rounding / accuracy.THRESHOLD_ROUNDING
        return scale * outcome.absolute_error + outcome.numerical_error

    @property
    def numerical_error(self) -> float:
        """The largest error that search or quadrature has left in any probability."""
        return max((outcome.numerical_error for outcome in self.outcomes.values()), default=0.0)
