"""Uniform draws that have been compared with one another, and may be compared with constants too.

Given the comparisons so far, the draws are uniform on a polytope: each lies in an interval, and
some lie below others. The chance of one more comparison is a ratio of two such volumes. The ends of
the intervals cut the line into cells, and `k` values in a given order within a cell of width `w`
have volume `wᵏ/k!`. So a volume is a sum of positive terms over the ways to deal the values into
the cells from the least up. That covers sorted uniforms, as resampling schemes use them.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from chains.extend import accuracy
from proofs.tracing.context import Real, refuse
from proofs.tracing.values.uniforms import Branching, Monotone, Uniform

# The chance of a partial order is a sum over the subsets of its draws.
MAX_COMPARED = 14


class Line(NamedTuple):
    """The function `slope·u + offset`."""

    slope: Real
    offset: Real

    def at(self, u: Real) -> Real:
        return self.slope * u + self.offset

    def after(self, inner: "Line") -> "Line":
        return Line(self.slope * inner.slope, self.at(inner.offset))

    def inverse(self) -> "Line":
        return Line(1 / self.slope, -self.offset / self.slope)


class Less(NamedTuple):
    smaller: Uniform
    larger: Uniform


class _Interval(NamedTuple):
    low: Real
    high: Real


def rank(source: Uniform, members: Collection[Uniform], known: list[Less]) -> int:
    """Its place, from 1, in an order of all the members that agrees with what is known."""
    height = dict.fromkeys(members, 0)
    for _, (smaller, larger) in itertools.product(members, known):
        height[larger] = max(height[larger], height[smaller] + 1)
    return sorted(members, key=height.__getitem__).index(source) + 1


def branch_on_odds(run: Branching, yes: Real, no: Real) -> bool:
    if yes <= 0 or no <= 0:
        return bool(yes > 0)
    run.depth += 1
    return run.branch((yes / (yes + no), no / (yes + no))) == 0


def _is_at_most(run: Branching, a: Real, b: Real) -> bool:
    """Whether `a ≤ b`, but for rounding."""
    return a <= b or (not run.exact and math.isclose(a, b, rel_tol=accuracy.THRESHOLD_ROUNDING))


class Order:
    """Draws, the function of each by which it is compared, and what is known of those values."""

    def __init__(self, lines: dict[Uniform, Line], known: list[Less]) -> None:
        self.lines, self.known = lines, known
        for source in lines:
            source.tied = self

    def _own_intervals(self) -> dict[Uniform, _Interval]:
        return {
            source: _Interval(*sorted([line.at(source.low), line.at(source.high)]))
            for source, line in self.lines.items()
        }

    def _intervals(self) -> dict[Uniform, _Interval]:
        """Where each value may lie, given the intervals of those above and below it too."""
        found = self._own_intervals()
        for _, (smaller, larger) in itertools.product(self.lines, self.known):
            below, above = found[smaller], found[larger]
            found[smaller] = _Interval(below.low, min(below.high, above.high))
            found[larger] = _Interval(max(below.low, above.low), above.high)
        return found

    def _volume(self, intervals: dict[Uniform, _Interval], known: list[Less]) -> Real:
        if len(intervals) > MAX_COMPARED:
            refuse(f"over {MAX_COMPARED} draws are compared with one another.")
        bit = {source: 1 << k for k, source in enumerate(intervals)}
        needs = {x: sum({bit[smaller] for smaller, larger in known if larger is x}) for x in bit}
        ends = sorted({end for interval in intervals.values() for end in interval})
        # The volume of the ways to place each set of values, given as bits, in the cells so far.
        placed: dict[int, Real] = {0: 1}
        for left, right in itertools.pairwise(ends):
            fitting = [x for x, (low, high) in intervals.items() if low <= left and right <= high]
            layer = placed.copy()
            for count in range(1, len(fitting) + 1):
                grown: dict[int, Real] = defaultdict(int)
                for (members, volume), x in itertools.product(layer.items(), fitting):
                    if not members & bit[x] and members & needs[x] == needs[x]:
                        grown[members | bit[x]] += volume * (right - left) / count
                for members, volume in grown.items():
                    placed[members] = placed.get(members, 0) + volume
                layer = grown
        return placed.get(sum(bit.values()), 0)

    def is_less(self, run: Branching, x: Uniform, y: Uniform) -> bool:
        intervals, either = self._intervals(), (Less(x, y), Less(y, x))
        answer = branch_on_odds(run, *(self._volume(intervals, [*self.known, e]) for e in either))
        self.known.append(either[0] if answer else either[1])
        return answer

    def is_below(self, run: Branching, source: Uniform, threshold: Real) -> bool:
        line, intervals = self.lines[source], self._intervals()
        (low, high), value = intervals[source], line.at(threshold)
        if _is_at_most(run, value, low) or _is_at_most(run, high, value):
            return (high - value < value - low) == (line.slope > 0)
        parts = (intervals | {source: _Interval(*ends)} for ends in ((low, value), (value, high)))
        is_lower = branch_on_odds(run, *(self._volume(part, self.known) for part in parts))
        if is_lower == (line.slope > 0):
            source.high = threshold
            return True
        source.low = threshold
        return False

    def point(self, source: Uniform) -> Real:
        """The higher a value ranks, the further along its interval it is put."""
        place = rank(source, self.lines, self.known)
        low, high = self._intervals()[source]
        return self.lines[source].inverse().at(low + (high - low) * place / (len(self.lines) + 1))


def _order_of(value: Monotone, run: Branching) -> tuple[Order, Line]:
    """The order that the draw is in, and the value as a function of what that order compares."""
    source, line = value.source, Line(run.number(value.slope), run.number(value.offset))
    order = source.tied if isinstance(source.tied, Order) else Order({source: line}, [])
    return order, line.after(order.lines[source].inverse())


def is_less(run: Branching, x: Monotone, y: Monotone) -> bool:
    """Branch on whether `x < y`, where each is a linear function of its own draw, in no race."""
    (x_low, x_high), (y_low, y_high) = x.bounds(), y.bounds()
    if _is_at_most(run, x_high, y_low) or _is_at_most(run, y_high, x_low):
        return x_low < y_low
    (order, of_x), (other, of_y) = _order_of(x, run), _order_of(y, run)
    change = of_x.inverse().after(of_y)
    if other is not order:
        lines = {source: change.after(line) for source, line in other.lines.items()}
        known = other.known if change.slope > 0 else [Less(b, a) for a, b in other.known]
        order = Order(order.lines | lines, order.known + known)
    elif math.hypot(change.slope - 1, change.offset) > accuracy.THRESHOLD_ROUNDING:
        refuse("two draws that were compared are compared again on another scale.")
    return order.is_less(run, x.source, y.source) == (of_x.slope > 0)
