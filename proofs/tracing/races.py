"""Comparing one lazy value with another.

Uniform, exponential and Gumbel draws are each a monotone function of an exponential clock. Draws
with the same function differ only in their clocks' rates, and the order of such clocks has a
closed form (Plackett–Luce). That covers Gumbel-max, exponential races and sorting by random keys.
"""

import functools
import math
from typing import Any, NamedTuple

from proofs.tracing.context import refuse
from proofs.tracing.lazy import Lazy, Uniform

_MOST_RACERS = 14
_log, _exp = math.log, math.exp


class Clock(NamedTuple):
    """The value is `form` of the time `−log(u) / exp(log_rate)`, with `1 − u` if `flipped`."""

    form: tuple[Any, ...]
    rises: bool
    log_rate: float
    flipped: bool


def clock(value: Lazy) -> Clock | None:
    a, b = value.a, value.b
    if value.shape is None:
        return (
            Clock(("power", -a, a + b), False, 0.0, True)
            if a < 0
            else Clock(("power", a, b), False, 0.0, False)
        )
    curve, inner = value.shape[0], clock(value.shape[1])
    if inner is None:
        return None
    if inner.form == ("power", 1, 0) and curve.name == "power":
        return Clock(("power", a, b), a < 0, inner.log_rate - _log(curve.power), inner.flipped)
    if inner.form == ("power", 1, 0) and curve.name == "log":
        return Clock(("linear", a < 0, b), a < 0, inner.log_rate - _log(abs(a)), inner.flipped)
    if inner.form == ("linear", True, 0) and curve.name == "log":
        return Clock(("log", a), a > 0, inner.log_rate - b / a, inner.flipped)
    if inner.form == ("linear", True, 0) and curve.name == "reciprocal":
        return Clock(("reciprocal", a > 0, b), a > 0, inner.log_rate + _log(abs(a)), inner.flipped)
    return None


def is_untouched(source: Uniform) -> bool:
    return source.low == 0 and source.high == 1 and source.tied is None


def rates(run: Any, clocks: list[Clock]) -> list[Any]:
    top = max(found.log_rate for found in clocks)
    if run.exact and any(found.log_rate != top for found in clocks):
        refuse("the chance of winning this race is no fraction; trace in floats.")
    return [run.number(max(_exp(found.log_rate - top), 1e-300)) for found in clocks]


class Race:
    """Clocks, and which are known to ring before which."""

    def __init__(self) -> None:
        self.clocks: dict[Uniform, Clock] = {}
        self.before: list[tuple[Uniform, Uniform]] = []

    def join(self, source: Uniform, its: Clock) -> None:
        other = source.tied
        if other is not None and other is not self:
            self.clocks |= other.clocks
            self.before += other.before
        self.clocks[source] = its
        for member in self.clocks:
            member.tied = self

    def chance(self, run: Any, extra: tuple[Uniform, Uniform]) -> Any:
        """That the known order and one more pair all hold."""
        if len(self.clocks) > _MOST_RACERS:
            refuse(f"over {_MOST_RACERS} draws are compared one by one; use argmax on an array.")
        rate = dict(zip(self.clocks, rates(run, list(self.clocks.values())), strict=True))
        pairs = [*self.before, extra]

        @functools.cache
        def among(left: tuple[Uniform, ...]) -> Any:
            waiting = {late for early, late in pairs if early in left}
            if not waiting:
                return 1
            firsts = (x for x in left if x not in waiting)
            ways = sum(rate[x] * among(tuple(y for y in left if y is not x)) for x in firsts)
            return ways / sum(rate[x] for x in left)

        return among(tuple(self.clocks))

    def point(self, source: Uniform) -> float:
        """A value of the uniform with which the clocks ring in an order that fits."""
        rank = dict.fromkeys(self.clocks, 0)
        for _ in self.clocks:
            for early, late in self.before:
                rank[late] = max(rank[late], rank[early] + 1)
        order = sorted(self.clocks, key=rank.__getitem__)
        its, top = self.clocks[source], max(found.log_rate for found in self.clocks.values())
        time = (order.index(source) + 1) * _exp(its.log_rate - top)
        # A clock far slower than the others needs a uniform too near one for a float.
        return 1.0 if time < 1e-9 else -math.expm1(-time) if its.flipped else _exp(-time)


class _Settled:
    """Two draws that were compared once, and a value for each that fits."""

    def __init__(self, points: dict[Uniform, Any]) -> None:
        self.point = points.__getitem__


def _either(run: Any, yes: Any, no: Any) -> bool:
    if yes <= 0 or no <= 0:
        return bool(yes > 0)
    run.depth += 1
    return bool(run.branch((yes / (yes + no), no / (yes + no))) == 0)


def _chance_less(x: list[Any], y: list[Any]) -> Any:
    """For uniforms on two intervals."""

    def area(t: Any) -> Any:
        inside = min(max(t, x[0]), x[1]) - x[0]
        return inside * inside / (2 * (x[1] - x[0])) + max(t - x[1], 0)

    return (area(y[1]) - area(y[0])) / (y[1] - y[0])


def _plain_is_less(x: Lazy, y: Lazy) -> bool:
    run = x.run
    ranges = [list(map(run.number, value.bounds())) for value in (x, y)]
    less = _either(run, _chance_less(*ranges), _chance_less(*ranges[::-1]))
    (low, high), (bottom, top) = ranges if less else ranges[::-1]
    margin = min(top - low, high - low, top - bottom) / 4
    values = (low + margin, top - margin) if less else (top - margin, low + margin)
    points = {z.source: (value - z.b) / z.a for z, value in zip((x, y), values, strict=True)}
    x.source.tied = y.source.tied = _Settled(points)
    return less


def is_less(x: Lazy, y: Lazy) -> bool:
    """Branch on whether `x < y`."""
    run = x.run and y.run
    if x.source is y.source and x.shape is y.shape:
        return bool(
            Lazy(x.source, x.shape, x.a - y.a, x.b - y.b, False).below(0)
            if x.a != y.a
            else x.b < y.b
        )
    first, second = clock(x), clock(y)

    def may_race(source: Uniform, its: Clock) -> bool:
        return is_untouched(source) or (
            isinstance(source.tied, Race) and source.tied.clocks[source] == its
        )

    if x.source is not y.source:
        if (
            first
            and second
            and first.form == second.form
            and may_race(x.source, first)
            and may_race(y.source, second)
        ):
            race = x.source.tied or y.source.tied or Race()
            race.join(x.source, first)
            race.join(y.source, second)
            pair = x.source, y.source
            sooner = _either(run, race.chance(run, pair), race.chance(run, pair[::-1]))
            race.before.append(pair if sooner else pair[::-1])
            return sooner == first.rises
        if all(z.shape is None and z.source.tied is None for z in (x, y)):
            return _plain_is_less(x, y)
    return bool(refuse("this comparison of two random numbers is not traced."))


def extreme(values: list[Any], largest: bool) -> int | None:
    """The index of the largest or smallest, in one branch, if the values are a fresh race."""
    out = -math.inf if largest else math.inf
    places = [k for k, value in enumerate(values) if type(value) is Lazy or value != out]
    racers = [values[k] for k in places]
    if len(racers) < 2 or not all(type(x) is Lazy and is_untouched(x.source) for x in racers):
        return None
    clocks = [found for found in map(clock, racers) if found]
    if len({x.source for x in racers}) > len(clocks) or len(racers) > len(
        {x.source for x in racers}
    ):
        return None
    if len({found.form for found in clocks}) > 1 or clocks[0].rises == largest:
        return None
    run, race = racers[0].run, Race()
    shares = rates(run, clocks)
    run.depth += 1
    winner = run.branch([share / sum(shares) for share in shares])
    for racer, its in zip(racers, clocks, strict=True):
        race.join(racer.source, its)
    race.before = [(racers[winner].source, x.source) for x in racers if x is not racers[winner]]
    return int(places[winner])
