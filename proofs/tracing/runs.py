"""One execution of the user's code: exploring a path, or replaying it with real numbers.

A run cannot be forked, so a path is reached by running the code from the start and repeating its
`choices`. At every moment, `probability` is the product of the alternatives taken so far.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from types import MappingProxyType
from typing import Any, NamedTuple, NoReturn, Protocol, SupportsFloat

import numpy as np

from chains._support.simplest import simplest_between
from chains.extend import accuracy
from chains.typing import Array
from proofs.tracing.context import UNIFORM, Beta, DrawLog, Real, StopRun, current, refuse
from proofs.tracing.values.arrays import Deferred, DrawnAhead
from proofs.tracing.values.lazy import Lazy
from proofs.tracing.values.uniforms import FROM_AN_EARLIER_CALL, Alternatives, Uniform
from proofs.user_code import where

MAX_DRAWS, _MAX_FLOATS = 100_000, 2_000
# With more branching draws than this on one path, a finite tree would be too large anyway.
LOOP_DEPTH = 48
# An integer with more outcomes than this, and than `max_paths`, may serve only as a seed.
_LEAST_SEEDS = 100_000
# In a trace, such seeds are multiples of this, so that each can be told when it is used.
_SEED_STRIDE = 1009


class RealDraws(NamedTuple):
    """Ordinary numbers that take one path: the discrete draws and the uniforms, last first."""

    picks: list[int]
    uniforms: list[float]
    # Of each array that was drawn ahead, the entries that were read.
    arrays: tuple[dict[int, Any], ...] = ()


class Floats(Protocol):
    """The plain floats that a numerical search hands out in one run."""

    @property
    def plain_uniforms(self) -> float:
        """So many of the first uniforms are plain floats, and the rest are lazy."""

    def value(self, axis: int, law: Beta) -> float:
        """The float that is drawn in this place."""


class FloatDraw(NamedTuple):
    law: Beta
    # How many branches the run had passed.
    branches: int


def width(alternatives: Alternatives) -> int:
    return alternatives if isinstance(alternatives, int) else len(alternatives)


def as_fraction(value: SupportsFloat) -> Real:
    """The simplest fraction that the number may stand for. Infinities and NaN stay floats."""
    if isinstance(value, Fraction | int):
        return Fraction(value)
    number = float(value)
    if not math.isfinite(number):
        return number
    if number.is_integer():
        return Fraction(int(number))
    size, slack = abs(Fraction(number)), Fraction(accuracy.CONSTANT_ROUNDING)
    simplest = simplest_between(size * (1 - slack), size * (1 + slack))
    return simplest if number > 0 else -simplest


def _holds_a_float(low: Real, high: Real) -> bool:
    """Whether a generator, whose uniforms lie on a grid, can give one in `[low, high)`."""
    return math.ceil(low / accuracy.UNIFORM_SPACING) * accuracy.UNIFORM_SPACING < high


class Run:
    """Repeats `choices`, and beyond them appends to that same list what `choose` says."""

    is_lazy = True
    is_cut = is_single = _has_read_single = False
    floats: Floats | None = None
    # The plain floats that were drawn.
    reals: tuple[FloatDraw, ...] = ()
    unspent_seeds: Mapping[int, str] = MappingProxyType({})
    refusal: str | None = None
    entropy_site: str | None = None
    log: DrawLog | None = None
    # Of `probability`, from thresholds that are near one another.
    relative_error: float = 0.0
    # The file and line of each branch, if they are wanted.
    sites: list[str] | None = None
    first_float_site = "?"
    # The entries that have been read of each array drawn ahead.
    arrays: tuple[dict[int, Any], ...] = ()

    def __init__(self, choices: list[int], exact: bool, max_depth: int, max_width: int) -> None:
        self.choices, self.exact = choices, exact
        self.max_depth, self.max_width = max_depth, max_width
        self.probability: Real = Fraction(1) if exact else 1.0
        # The alternatives at each branch that has been passed.
        self.branches: list[Alternatives] = []
        self.picks: list[int] = []
        self.uniforms: list[Uniform] = []
        # How many draws have branched. A uniform that is compared many times counts once.
        self.depth = 0

    def number(self, value: SupportsFloat) -> Real:
        if type(value) is np.float32:
            self._has_read_single = True
        return as_fraction(value) if self.exact else float(value)

    def _cancellation(self, chance: Real) -> float:
        """The absolute error of a small chance whose last digits show that it is a `1 − p`.

        A float32 or a power of two ends in zeros however it was computed, so that shows nothing.
        """
        if chance >= accuracy.COMPLEMENT_LIMIT or self.exact or chance * 2.0**54 % 1:
            return 0.0
        if self.is_single or self._has_read_single or math.frexp(chance)[0] == 0.5:
            return 0.0
        return accuracy.COMPLEMENT_ROUNDING

    def cut(self) -> NoReturn:
        self.is_cut = True
        raise StopRun

    def choose(self, alternatives: Alternatives) -> int:
        """The choice at a branch that no earlier run has reached."""
        if self.depth > self.max_depth:
            self.cut()
        return 0

    def branch(self, alternatives: Alternatives) -> int:
        choices, position = self.choices, len(self.branches)
        if position == len(choices):
            choices.append(self.choose(alternatives))
        if self.sites is not None:
            self.sites.append(where())
        self.branches.append(alternatives)
        # A choice is out of range only if the code has hidden state, which the search reports.
        choice = choices[position]
        if isinstance(alternatives, int):
            self.probability /= alternatives
            return choice % alternatives
        choice %= len(alternatives)
        self.probability *= alternatives[choice]
        return choice

    def _refuse_endless(self) -> NoReturn:
        refuse(f"more than {MAX_DRAWS:,} draws in one call; the loop here seems endless.")

    def _picked(self, index: int) -> int:
        self.picks.append(index)
        if len(self.picks) > MAX_DRAWS:
            self._refuse_endless()
        return index

    def _seed(self, count: int) -> int:
        reason = f"this draw has {count:,} outcomes, more than max_paths."
        if count <= _LEAST_SEEDS:
            refuse(reason)
        seed = _SEED_STRIDE * (1 + len(self.picks)) % count
        self.unspent_seeds = {**self.unspent_seeds, seed: f"{where()}: {reason}"}
        return self._picked(seed)

    def spend_seed(self, seed: int) -> bool:
        before = self.unspent_seeds
        # The range that it was drawn from may start at 0 or at 1.
        self.unspent_seeds = {
            each: why for each, why in before.items() if seed - each not in (0, 1)
        }
        return len(self.unspent_seeds) < len(before)

    def might_work_with_floats(self) -> bool:
        return len(self.reals) < len(self.uniforms) <= _MAX_FLOATS

    def pick(self, count: int) -> int:
        if count == 1:
            return self._picked(0)
        if count > self.max_width:
            return self._seed(count)
        self.depth += 1
        choice = self.branch(count)
        self.picks.append(choice)
        return choice

    def weighted(self, weights: Sequence[SupportsFloat]) -> int:
        values = [self.number(weight) for weight in weights]
        possible = [k for k, value in enumerate(values) if value > 0]
        if len(possible) == 1:
            return self._picked(possible[0])
        total = sum(values)
        self.depth += 1
        index = possible[self.branch([values[k] / total for k in possible])]
        if (error := self._cancellation(values[index])) and math.isclose(total, 1):
            self.relative_error += error / values[index]
        return self._picked(index)

    def real(self, law: Beta = UNIFORM) -> float:
        source = Uniform(self)
        self.uniforms.append(source)
        if self.floats is None:
            refuse("this draw is a plain float, which is followed only numerically, in floats.")
        if len(self.uniforms) > _MAX_FLOATS:
            refuse(f"more than {_MAX_FLOATS:,} floats in one call are too many to search.")
        if self.sites is not None and not self.reals:
            self.first_float_site = where()
        source.low = source.high = value = self.floats.value(len(self.reals), law)
        self.reals += (FloatDraw(law, len(self.branches)),)
        return value

    def uniform(self, is_numpy: bool = False) -> Lazy | float:
        if self.floats is not None and len(self.uniforms) < self.floats.plain_uniforms:
            return self.real()
        source = Uniform(self)
        self.uniforms.append(source)
        if len(self.uniforms) > MAX_DRAWS:
            self._refuse_endless()
        return Lazy(source, None, 1, 0, is_numpy)

    def ahead(self, like: Array, draw: Callable[[int], Any]) -> Deferred:
        def entry(place: int) -> Any:
            if current.run is None:  # The array has outlived the run, and `like` was really drawn.
                return like.flat[place]
            if current.run is not self:
                refuse(FROM_AN_EARLIER_CALL)
            picks, value = len(self.picks), draw(place)
            del self.picks[picks:]  # A replay gets the entry itself.
            return value

        memory = DrawnAhead(like, entry)
        self.arrays += (memory.known,)
        return memory.array()

    def is_below(self, source: Uniform, threshold: Real) -> bool:
        low, high = source.low, source.high
        under, over = threshold - low, high - threshold
        rounding = 0 if self.exact else accuracy.THRESHOLD_ROUNDING * threshold
        # A threshold outside the interval, or with no draw between it and an end, is no branch.
        if over <= rounding or under <= rounding or under <= 0:
            thin = (threshold, high) if over < under else (low, threshold)
            if over <= 0 or under <= 0 or not _holds_a_float(*thin):
                return bool(over < under)
        if low == 0 and high == 1:
            self.depth += 1
        rounding += self._cancellation(threshold)
        if self.branch((under / (high - low), over / (high - low))) == 0:
            source.high = threshold
            self.relative_error += rounding / under
            return True
        source.low = threshold
        self.relative_error += rounding / over
        return False

    def real_draws(self) -> RealDraws | None:
        """Draws that take this path, unless floats are too coarse to be sure of that."""
        if self.relative_error > accuracy.REPLAY_ERROR_LIMIT:
            return None
        points = list(map(Uniform.point, self.uniforms, range(len(self.uniforms))))
        if 0.0 in points or 1.0 in points:
            return None
        return RealDraws(self.picks[::-1], points[::-1], tuple(map(dict, self.arrays)))


class Replay:
    """Hands out the draws of a path as ordinary numbers, and is cut if the code asks for others."""

    is_lazy = exact = is_cut = is_single = False
    unspent_seeds: Mapping[int, str] = MappingProxyType({})
    refusal: str | None = None
    entropy_site: str | None = None
    log: DrawLog | None = None

    def __init__(self, draws: RealDraws) -> None:
        self.picks, self.uniforms = draws.picks.copy(), draws.uniforms.copy()
        self._arrays = iter(draws.arrays)

    def cut(self) -> NoReturn:
        self.is_cut = True
        raise StopRun

    def number(self, value: SupportsFloat) -> float:
        return float(value)

    def pick(self, count: int) -> int:
        return self.picks.pop() if self.picks and self.picks[-1] < count else self.cut()

    def weighted(self, weights: Sequence[SupportsFloat]) -> int:
        return self.pick(len(weights))

    def uniform(self, is_numpy: bool = False) -> float:
        return self.uniforms.pop() if self.uniforms else self.cut()

    def real(self, law: Beta = UNIFORM) -> float:
        return self.uniform()

    def spend_seed(self, seed: int) -> bool:
        return True

    def might_work_with_floats(self) -> bool:
        return False

    def ahead(self, like: Array, draw: Callable[[int], Any]) -> Array:
        """A real array. The entries that the path did not read keep the random ones of `like`."""
        known = next(self._arrays, None)
        if known is None or max(known, default=0) >= like.size:
            self.cut()
        for place, value in known.items():
            like.flat[place] = value
        return like
