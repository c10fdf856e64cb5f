"""Comparing one lazy value with another.

Uniform, exponential and Gumbel draws are each a monotone function of an exponential clock. Draws
with the same function differ only in their clocks' rates, and the order of such clocks has a
closed form (Plackett–Luce). That covers Gumbel-max, exponential races and sorting by random keys.
Plain uniforms on any intervals, and clocks of one rate, go on to `orders`.

A draw that has been compared with another is marked as `tied`. Each later branch on it is
conditioned on all the earlier comparisons, or is refused.
"""

import functools
import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from chains.extend import accuracy
from proofs.tracing.context import Draws, Real, refuse
from proofs.tracing.values import orders
from proofs.tracing.values.curves import LOG, MINUS_RECIPROCAL, real_exp, real_log
from proofs.tracing.values.orders import Less
from proofs.tracing.values.uniforms import Branching, Monotone, Uniform


class _Form(NamedTuple):
    """The function `scale·g(t) + offset` of a clock's time `t`."""

    g: Literal["exp(-t)", "t", "log(t)", "1/t"]
    scale: Real
    offset: Real

    @property
    def is_increasing(self) -> bool:
        return (self.scale > 0) == (self.g in ("t", "log(t)"))


_UNIFORM, _EXPONENTIAL = _Form("exp(-t)", 1, 0), _Form("t", 1, 0)


class _Clock(NamedTuple):
    """The value is `form` of the time `−log(u) / exp(log_rate)`, with `1 − u` if `flipped`."""

    form: _Form
    log_rate: float
    flipped: bool


def _clock(value: Monotone) -> _Clock | None:
    """The value as a function of an exponential clock, if it has one of the known forms."""
    slope, offset = value.slope, value.offset
    if value.transform is None:
        if slope < 0:
            return _Clock(_Form("exp(-t)", -slope, slope + offset), 0.0, flipped=True)
        return _Clock(_Form("exp(-t)", slope, offset), 0.0, flipped=False)
    curve, inner = value.transform.curve, _clock(value.transform.argument)
    if inner is None:
        return None
    sign, size = (-1, -slope) if slope < 0 else (1, slope)
    if inner.form == _UNIFORM and curve.exponent is not None:
        form, log_speed = _Form("exp(-t)", slope, offset), -real_log(curve.exponent)
    elif inner.form == _UNIFORM and curve is LOG:
        form, log_speed = _Form("t", -sign, offset), -real_log(size)
    elif inner.form == _EXPONENTIAL and curve is LOG:
        form, log_speed = _Form("log(t)", slope, 0), float(-offset / slope)
    elif inner.form == _EXPONENTIAL and curve is MINUS_RECIPROCAL:
        form, log_speed = _Form("1/t", -sign, offset), real_log(size)
    else:
        return None
    return _Clock(form, inner.log_rate + log_speed, inner.flipped)


def _rates(run: Draws, clocks: list[_Clock]) -> list[Real]:
    """The clocks' rates, relative to the fastest."""
    fastest = max(clock.log_rate for clock in clocks)
    if run.exact and any(clock.log_rate != fastest for clock in clocks):
        refuse("the chance of winning this race is no fraction; trace in floats.")
    rates = (real_exp(clock.log_rate - fastest) for clock in clocks)
    return [run.number(max(rate, accuracy.LEAST_RELATIVE_RATE)) for rate in rates]


class _Race:
    """Clocks, and which of their times are known to be less than which."""

    def __init__(self) -> None:
        self.clocks: dict[Uniform, _Clock] = {}
        self.known: list[Less] = []

    def join(self, source: Uniform, clock: _Clock) -> None:
        """Add a draw, and with it any race that it is already in."""
        other = source.tied
        if isinstance(other, _Race) and other is not self:
            self.clocks |= other.clocks
            self.known += other.known
        self.clocks[source] = clock
        for member in self.clocks:
            member.tied = self

    def probability(self, run: Draws, extra: Less) -> Real:
        """The chance that the known comparisons and one more all hold."""
        if len(self.clocks) > orders.MAX_COMPARED:
            refuse(
                f"over {orders.MAX_COMPARED} draws are compared in pairs; use an array's argmax."
            )
        rate = dict(zip(self.clocks, _rates(run, list(self.clocks.values())), strict=True))
        known = [*self.known, extra]

        @functools.cache
        def among(running: tuple[Uniform, ...]) -> Real:
            """Condition on the clock that rings next; the others then start afresh."""
            blocked = {late for early, late in known if early in running}
            if not blocked:
                return 1
            firsts = (x for x in running if x not in blocked)
            ways = sum(rate[x] * among(tuple(y for y in running if y is not x)) for x in firsts)
            return ways / sum(rate[x] for x in running)

        return among(tuple(self.clocks))

    def as_order(self, run: Draws) -> orders.Order:
        """Clocks of one rate ring in the order of their uniforms, from the largest down."""
        if len({clock.log_rate for clock in self.clocks.values()}) > 1:
            refuse("a draw that was compared with another draw is used again here.")
        rising, falling = orders.Line(run.number(1), 0), orders.Line(run.number(-1), 1)
        lines = {x: falling if clock.flipped else rising for x, clock in self.clocks.items()}
        return orders.Order(lines, [Less(late, early) for early, late in self.known])

    def is_below(self, run: Branching, source: Uniform, threshold: Real) -> bool:
        if not 0 < threshold < 1:
            return threshold > 0
        return self.as_order(run).is_below(run, source, threshold)

    def point(self, source: Uniform) -> float:
        """A value of the uniform with which the clocks ring in an order that fits."""
        clock = self.clocks[source]
        fastest = max(other.log_rate for other in self.clocks.values())
        time = orders.rank(source, self.clocks, self.known) * real_exp(clock.log_rate - fastest)
        if time < accuracy.LEAST_CLOCK_TIME:
            return 1.0  # No uniform has this value, so the path is not replayed with floats.
        return -math.expm1(-time) if clock.flipped else real_exp(-time)


def _racing_clock(value: Monotone) -> _Clock | None:
    """Its clock, if the draw is unused, or has only been raced as this same clock."""
    source, clock = value.source, _clock(value)
    is_racing = isinstance(source.tied, _Race) and source.tied.clocks[source] == clock
    return clock if source.is_unused or is_racing else None


def is_less(x: Monotone, y: Monotone) -> bool:
    """Branch on whether `x < y`."""
    run = x.active_run()
    y.active_run()
    if x.source is not y.source:
        first, second = _racing_clock(x), _racing_clock(y)
        if first is not None and second is not None and first.form == second.form:
            race = next((z.source.tied for z in (x, y) if type(z.source.tied) is _Race), _Race())
            race.join(x.source, first)
            race.join(y.source, second)
            x_first, y_first = Less(x.source, y.source), Less(y.source, x.source)
            is_sooner = orders.branch_on_odds(
                run, race.probability(run, x_first), race.probability(run, y_first)
            )
            race.known.append(x_first if is_sooner else y_first)
            return is_sooner == first.form.is_increasing
        if x.transform is None and y.transform is None:
            for source in (x.source, y.source):
                if isinstance(source.tied, _Race):
                    source.tied.as_order(run)
            return orders.is_less(run, x, y)
    elif x.transform is y.transform:
        if x.slope == y.slope:
            return bool(x.offset < y.offset)
        difference = Monotone(x.source, x.transform, x.slope - y.slope, x.offset - y.offset, False)
        return difference.below(0)
    refuse("this comparison of two random numbers is not traced.")


def extreme(values: Sequence[object], largest: bool) -> int | None:
    """The index of the largest or smallest, in one branch, if it is the first of unused clocks."""
    never_wins = -math.inf if largest else math.inf
    racers: dict[int, Monotone] = {}
    for place, value in enumerate(values):
        if isinstance(value, Monotone):
            racers[place] = value
        elif value != never_wins:
            return None
    sources = [racer.source for racer in racers.values()]
    are_independent = len(set(sources)) == len(sources) and all(s.is_unused for s in sources)
    if len(racers) < 2 or not are_independent:
        return None
    clocks = [clock for clock in map(_clock, racers.values()) if clock is not None]
    if len(clocks) < len(racers) or len({clock.form for clock in clocks}) > 1:
        return None
    if clocks[0].form.is_increasing == largest:  # The last clock to ring has no such simple law.
        return None
    places, race = list(racers), _Race()
    run = racers[places[0]].active_run()
    rates = _rates(run, clocks)
    run.depth += 1
    winner = run.branch([rate / sum(rates) for rate in rates])
    for source, clock in zip(sources, clocks, strict=True):
        race.join(source, clock)
    race.known = [Less(sources[winner], s) for s in sources if s is not sources[winner]]
    return places[winner]
