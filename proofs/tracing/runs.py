"""One execution of the user's code: exploring a path, or replaying it with real numbers."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from chains._support.simplest import simplest_between
from chains.extend import accuracy
from proofs.tracing.context import Signal, refuse, where
from proofs.tracing.lazy import Lazy, Uniform

MOST_DRAWS = 100_000
# With more branching draws than this on one path, a finite tree would be too large anyway.
LOOP_DEPTH = 48

# The options of a branch: a number of equally likely ones, or their probabilities.
Options = Any


# Real draws that take one path: the discrete ones, and the uniforms, each from last to first.
Path = tuple[list[int], list[float]]


class Run:
    """Follows `script` at each branch, and after it asks `fresh`, which gives option 0."""

    is_lazy = True
    refusal: str | None = None
    entropy: str | None = None
    is_cut = narrates = False
    # The relative uncertainty of `probability` that comes from thresholds near one another.
    doubt = 0.0
    sites: list[str] | None = None

    def __init__(self, script: list[int], exact: bool, most_depth: int, most_width: int) -> None:
        self.script, self.exact = script, exact
        self.most_depth, self.most_width = most_depth, most_width
        self.probability: Any = Fraction(1) if exact else 1.0
        self.trail: list[Options] = []
        self.picks: list[int] = []
        self.uniforms: list[Uniform] = []
        self.depth = 0

    def number(self, value: Any) -> Any:
        """A constant of the user's, in this run's arithmetic."""
        if not self.exact:
            return float(value)
        if isinstance(value, Fraction | int):
            return Fraction(value)
        if not math.isfinite(value := float(value)) or value.is_integer():
            return Fraction(int(value)) if math.isfinite(value) else value
        # The simplest fraction within a few roundings, so that 0.1 + 0.2 is 3/10.
        size, slack = abs(Fraction(value)), Fraction(1, 2**50)
        return simplest_between(size * (1 - slack), size * (1 + slack)) * (1 if value > 0 else -1)

    def fresh(self, options: Options) -> int:
        if self.depth > self.most_depth:
            self.is_cut = True
            raise Signal
        return 0

    def branch(self, options: Options) -> int:
        script, at = self.script, len(self.trail)
        if at == len(script):
            script.append(self.fresh(options))
        if self.sites is not None:
            self.sites.append(where())
        self.trail.append(options)
        choice = script[at]
        if type(options) is int:
            self.probability /= options
            return choice % options
        choice %= len(options)  # Out of range only if the code has changed, which is noticed later.
        self.probability *= options[choice]
        return choice

    def _endless(self) -> None:
        refuse(f"more than {MOST_DRAWS:,} draws in one call; the loop here seems endless.")

    def _picked(self, choice: int) -> int:
        self.picks.append(choice)
        if len(self.picks) > MOST_DRAWS:
            self._endless()
        return choice

    def pick(self, count: int) -> int:
        """One of `0..count-1`, uniformly."""
        if count == 1:
            return self._picked(0)
        if count > self.most_width:
            refuse(f"this draw has {count:,} outcomes, more than max_paths.")
        self.depth += 1
        self.picks.append(choice := self.branch(count))
        return choice

    def weighted(self, weights: Sequence[Any]) -> int:
        """An index, in proportion to its weight."""
        values = [self.number(weight) for weight in weights]
        possible = [k for k, value in enumerate(values) if value > 0]
        if len(possible) == 1:
            return self._picked(possible[0])
        total = sum(values)
        self.depth += 1
        return self._picked(possible[self.branch([values[k] / total for k in possible])])

    def uniform(self, is_numpy: bool = False) -> Any:
        source = Uniform(self)
        self.uniforms.append(source)
        if len(self.uniforms) > MOST_DRAWS:
            self._endless()
        return Lazy(source, None, 1, 0, is_numpy)

    def is_below(self, source: Uniform, threshold: Any) -> bool:
        """Branch on whether the uniform is below `threshold`, and narrow it."""
        low, high = source.low, source.high
        under, over = threshold - low, high - threshold
        slack = 0 if self.exact else accuracy.THRESHOLD_ROUNDING * threshold
        if over <= slack or under <= slack or under <= 0:
            return bool(over < under)
        self.depth += low == 0 and high == 1
        if self.branch((under / (high - low), over / (high - low))):
            source.low = threshold
            self.doubt += slack / over
            return False
        source.high = threshold
        self.doubt += slack / under
        return True

    def path(self) -> Path | None:
        """Real draws that go this way, unless floats are too coarse to be sure of that."""
        if self.doubt > 1e-4:
            return None
        points = list(map(Uniform.point, self.uniforms, range(len(self.uniforms))))
        return None if 0.0 in points or 1.0 in points else (self.picks[::-1], points[::-1])


class Replay:
    """Hands out the draws of a path as ordinary numbers."""

    is_lazy = exact = is_cut = narrates = False
    refusal: str | None = None
    entropy: str | None = None
    number = float

    def __init__(self, path: Path) -> None:
        self.picks, self.uniforms = path[0].copy(), path[1].copy()

    def _stray(self) -> Any:
        self.is_cut = True
        raise Signal

    def pick(self, count: int) -> int:
        return self.picks.pop() if self.picks and self.picks[-1] < count else self._stray()

    def weighted(self, weights: Sequence[Any]) -> int:
        return self.pick(len(weights))

    def uniform(self, is_numpy: bool = False) -> Any:
        return self.uniforms.pop() if self.uniforms else self._stray()
