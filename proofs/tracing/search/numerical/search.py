"""The search with real floats: discrete draws are still followed, and floats are searched.

At each node of the tree of choices, the floats drawn so far are cut into boxes on which the code
does the same next thing: it returns one value, or branches with the same chances. Where no such
boxes exist, one float is pinned, and the law is integrated over it. Every outcome carries the
absolute error of its thresholds and integrals.
"""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, NoReturn

from chains.extend import accuracy
from proofs.errors import StepError
from proofs.tracing.calling import CUT, Raised, execute
from proofs.tracing.context import UNIFORM, Beta, Real
from proofs.tracing.runs import LOOP_DEPTH, Run, width
from proofs.tracing.search import checks, messages
from proofs.tracing.search.numerical import boxes
from proofs.tracing.search.numerical.boxes import Box, Partition, Point, Thresholds
from proofs.tracing.search.numerical.quadrature import UNEXPLORED, Estimate, Integral
from proofs.tracing.search.records import Call, Law, Numerical

_DOUBLE_CELLS, _SINGLE_CELLS = (
    round(1 / spacing) for spacing in (accuracy.THRESHOLD_ROUNDING, accuracy.SINGLE_RESOLUTION)
)
# Probes for each unit of probability. The first state gets the most; later ones profit from the
# thresholds that it found. Each node of an integral gets few, since there are many nodes.
_MOST_PROBES, _LEAST_PROBES, _PROBES_IN_AN_INTEGRAL = 1024, 128, 8
# The least degree of the outermost integral, and of those within it.
_OUTER_DEGREE, _INNER_DEGREE = 16, 4
# Where the first cell is probed, so that a rare acceptance is seen to be possible.
_NEAR_ZERO = 2.0**-60


class _Pin(NamedTuple):
    """A float that is held at one node of an integral."""

    law: Beta
    value: float


class _Floats(NamedTuple):
    """The floats of one run: a cell for each free axis, and a value for each pinned one."""

    plain_uniforms: float
    cells: int
    point: Point
    pins: Mapping[int, _Pin]

    def value(self, axis: int, law: Beta) -> float:
        if (pin := self.pins.get(axis)) is not None:
            return pin.value if pin.law == law else law.quantile(pin.law.cdf(pin.value))
        cell = self.point.get(axis)
        if cell is None:
            cell = Box(self.cells, {}).typical_cell(axis)
        return law.quantile((cell + 0.5) / self.cells if cell else _NEAR_ZERO)


class _Ended(NamedTuple):
    """A run that is over, and what the call gave."""

    run: Run
    outcome: Hashable


class _Node(NamedTuple):
    """Choices, their probability, and the floats with which they are made."""

    choices: tuple[int, ...]
    probability: float
    box: Box
    pins: Mapping[int, _Pin]
    # The error of `probability`, since chances that differ by rounding count as equal.
    rounding: float = 0.0
    # A run that has already gone this way.
    known: boxes.Probe[_Ended] | None = None


class _Chances:
    """The chances at a branch. Two sets are equal if they differ by no more than rounding."""

    def __init__(self, alternatives: Sequence[Real], rounding: float) -> None:
        self._alternatives, self._rounding = alternatives, rounding

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _Chances) or len(other._alternatives) != len(self._alternatives):
            return False
        pairs = zip(self._alternatives, other._alternatives, strict=True)
        return all(math.fabs(p - q) <= self._rounding for p, q in pairs)


class _NeedsSinglePrecision(Exception):
    """The code computes in float32, so the search starts again on a coarser grid."""


def _is_single_threshold(cell: int) -> bool:
    """Whether it looks like a float32: more bits than a round number has, but at most 25."""
    digits = (cell // (cell & -cell)).bit_length()
    return 12 < digits <= 25 and cell.bit_length() > 44


def _exception(raised: Raised) -> Hashable:
    """A key that is the same for all exceptions of one type, and equal to no outcome."""
    return id(Raised), type(raised.error).__qualname__


def _has_fraction(value: object) -> bool:
    if isinstance(value, tuple | frozenset):
        return any(map(_has_fraction, value))
    return isinstance(value, float) and not value.is_integer()


class NumericalSearch:
    """Searches one function from each state. A call's first `plain_uniforms` are plain floats."""

    def __init__(self, plain_uniforms: float) -> None:
        self.plain_uniforms = plain_uniforms
        self._cells, self._thresholds, self._states = _DOUBLE_CELLS, Thresholds(), 0

    def law(self, call: Call, negligible: float) -> Law:
        probes = max(_MOST_PROBES // (1 + self._states), _LEAST_PROBES)
        probes = min(probes, 1 + call.max_paths // 16)
        try:
            search = _Search(call, self.plain_uniforms, self._cells, self._thresholds, probes)
            found = search.law(negligible)
        except _NeedsSinglePrecision:
            self._cells, self._thresholds = _SINGLE_CELLS, Thresholds()
            return self.law(call, negligible)
        self._states += 1
        return found


class _Search:
    def __init__(
        self, call: Call, plain_uniforms: float, cells: int, thresholds: Thresholds, probes: int
    ) -> None:
        self._call, self._plain_uniforms, self._cells = call, plain_uniforms, cells
        self._thresholds, self._probes = thresholds, probes
        self._law = Law()
        self._raised: dict[Hashable, _Ended] = {}
        self._has_integrated = False
        self._site = "?"

    def _give_up(self, reason: str) -> NoReturn:
        raise messages.not_searchable(self._call, self._site, reason)

    def _require_budget(self, calls: int) -> None:
        if calls > self._call.max_paths:
            self._give_up(f"that takes more than max_paths={self._call.max_paths:,} calls")

    def _probe(self, node: _Node, point: Point, ended: _Ended) -> boxes.Probe[_Ended]:
        """What the run did next after the node's choices."""
        (run, outcome), position = ended, len(node.choices)
        drawn = sum(draw.branches <= position for draw in run.reals)
        does_branch = position < len(run.branches)
        what: object
        if not does_branch:
            what = _exception(outcome) if isinstance(outcome, Raised) else outcome
        elif isinstance(alternatives := run.branches[position], int):
            what = alternatives
        else:
            what = _Chances(alternatives, 1 / self._cells)
        axes = [axis for axis in range(drawn) if axis not in node.pins]
        return boxes.Probe(point, (does_branch, what, drawn), axes, ended)

    def _observe(self, node: _Node, point: Point) -> boxes.Probe[_Ended]:
        call = self._call
        self._law.paths += 1
        self._require_budget(self._law.paths)
        run = Run(list(node.choices), False, len(node.choices) + LOOP_DEPTH, call.max_paths)
        run.floats = _Floats(self._plain_uniforms, self._cells, point, node.pins)
        run.is_lazy = self._plain_uniforms < math.inf
        outcome = execute(call.function, call.state, run)
        if self._cells == _DOUBLE_CELLS and run.is_single:
            raise _NeedsSinglePrecision
        checks.require_all_choices_used(replace(call, floats=run.floats), run, outcome)
        if self._site == "?" and run.reals:
            self._site = replace(call, floats=run.floats).narrate(run.choices).first_float_site
        return self._probe(node, point, _Ended(run, outcome))

    def _parts(self, node: _Node, negligible: float) -> Iterator[boxes.Part[_Ended]]:
        density = (_PROBES_IN_AN_INTEGRAL if node.pins else self._probes) * node.probability
        # Thresholds move with a pinned float, so those of other nodes say nothing here.
        thresholds = Thresholds(self._thresholds) if node.pins else self._thresholds
        partition = Partition(lambda point: self._observe(node, point), thresholds, density)
        known = node.known and self._probe(node, node.known.point, node.known.detail)
        for part in partition.parts(node.box, negligible / node.probability, known):
            if self._cells == _DOUBLE_CELLS and not node.pins:
                ends = (end for side in part.box.sides.values() for end in (side.start, side.stop))
                if any(_is_single_threshold(end) for end in ends if end):
                    raise _NeedsSinglePrecision
            yield part

    def _integral(
        self, node: _Node, part: boxes.Part[_Ended], axis: int, negligible: float
    ) -> Estimate:
        """The law below this node, integrated over one axis of the part's box."""
        run, depth = part.probe.detail.run, len(node.pins)
        is_last = len(run.branches) == len(node.choices)
        if part.is_continuous and is_last and _has_fraction(part.probe.detail.outcome):
            self._give_up("a continuous random number is part of the state or result")
        if depth == len(accuracy.INTEGRAL_TOLERANCES):
            self._give_up(f"more than {depth} of them act together")
        self._has_integrated = True
        law = run.reals[axis].law if axis < len(run.reals) else UNIFORM
        degree = _INNER_DEGREE if depth else _OUTER_DEGREE

        def integrand(value: float) -> Estimate:
            before, pins = self._law.paths, {**node.pins, axis: _Pin(law, value)}
            found = self._tree(_Node(node.choices, 1.0, part.box.without(axis), pins), negligible)
            self._require_budget((self._law.paths - before) * degree)
            return found

        tolerance = max(accuracy.INTEGRAL_TOLERANCES[depth], 2 / self._cells)
        side = part.box.side(axis)
        low, high, margin = side.start / self._cells, side.stop / self._cells, 0.5 / self._cells
        return Integral(integrand, law, tolerance, degree).between(low, high, margin)

    def _ending(self, ended: _Ended) -> Hashable:
        """A new outcome gets a route. An exception is judged later, by its mass."""
        run, outcome = ended
        if isinstance(outcome, Raised):
            self._raised.setdefault(_exception(outcome), ended)
            return _exception(outcome)
        if outcome not in self._law.outcomes:
            checks.record(replace(self._call, floats=run.floats), self._law, run, outcome)
        return outcome

    def _tree(self, root: _Node, negligible: float) -> Estimate:
        """The law below this node, summed over its boxes and branches."""
        total, waiting = Estimate(), [root]
        while waiting:
            node = waiting.pop()
            for part in self._parts(node, negligible):
                box, (run, outcome), position = part.box, part.probe.detail, len(node.choices)
                mass = node.probability * box.volume
                if part.varying_axis is not None:
                    found = self._integral(node, part, part.varying_axis, negligible)
                    total.add(found, node.probability, box.relative_error)
                elif mass <= negligible or (outcome is CUT and position == len(run.branches)):
                    total.masses[UNEXPLORED] += mass
                elif position < len(run.branches):
                    waiting += self._children(node, part)
                else:
                    end = self._ending(part.probe.detail)
                    total.masses[end] += mass
                    total.errors[end] += mass * (box.relative_error + run.relative_error)
                    total.errors[end] += box.volume * node.rounding
                    faces = [None, *box.faces(part.probe.axes)]
                    total.paths.update((node.choices, end, face) for face in faces)
        return total

    def _children(self, node: _Node, part: boxes.Part[_Ended]) -> Iterator[_Node]:
        (run, outcome), position = part.probe.detail, len(node.choices)
        alternatives = run.branches[position]
        goes_on = outcome is not CUT or position + 1 < len(run.branches)
        may_vary = part.probe.axes and not isinstance(alternatives, int)
        slack = node.probability / self._cells if may_vary else 0
        for choice in reversed(range(width(alternatives))):
            chance = 1 / alternatives if isinstance(alternatives, int) else alternatives[choice]
            if probability := node.probability * float(chance):
                known = part.probe if goes_on and choice == run.choices[position] else None
                choices, rounding = (*node.choices, choice), node.rounding * float(chance) + slack
                yield _Node(choices, probability, part.box, node.pins, rounding, known)

    def law(self, negligible: float) -> Law:
        law, resolution = self._law, 1 / self._cells
        try:
            found = self._tree(_Node((), 1.0, Box(self._cells, {}), {}), negligible / _MOST_PROBES)
        except boxes.Unrepeatable:
            self._give_up("the same floats gave two results, so it has hidden state or other draws")
        for name, (run, raised) in self._raised.items():
            if found.masses[name] > found.errors[name]:
                try:
                    checks.record(replace(self._call, floats=run.floats), law, run, raised)
                except StepError as blamed:
                    blamed.probability = found.masses[name]
                    raise
        if (error := max(found.errors.values(), default=0)) > accuracy.NUMERICAL_ERROR_LIMIT:
            self._give_up(f"its probabilities were found only to within {error:.1g}")
        for value, outcome in law.outcomes.items():
            outcome.probability = max(found.masses[value], 0.0)
            outcome.absolute_error = accuracy.THRESHOLD_ROUNDING
            outcome.numerical_error = found.errors[value]
        law.unexplored, law.busiest_site = max(found.masses[UNEXPLORED], 0.0), self._site
        law.numerical = Numerical(resolution, self._probes, self._has_integrated)
        return law
