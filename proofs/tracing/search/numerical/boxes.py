"""Cutting the cube of a call's uniforms into boxes, on each of which the code does one thing.

Code that compares each uniform with thresholds is constant on boxes. A box is probed at its
corners, along its edges and inside. Where two probes differ, bisection finds a threshold on one
axis, and the box is cut there. If that threshold moves with another uniform, or what is seen
changes continuously, the box is handed back to be integrated.

The boxes always partition the cube. A region that holds no probe, and has the same behaviour on all
sides, is missed. Positions are whole numbers: the cells of a grid on `[0, 1)`.
"""

import bisect
import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

Detail = TypeVar("Detail")
# A cell on each of some axes, among them all that have been cut. The rest are at `typical_cell`.
Point = Mapping[int, int]
_GOLDEN = (math.sqrt(5) - 1) / 2
# Each box gets at least so many probes inside. It gets all its corners, or else so many.
_LEAST_PROBES, _MOST_CORNERS = 4, 8
# However small it is, it is probed at so many of the thresholds that are known on each axis.
_MOST_KNOWN = 12
# Among so many pairs of probes that differ, the one that differs on the earliest axis is used.
_PAIRS = 4


class Unrepeatable(Exception):
    """The code did two things at one point."""


class Box(NamedTuple):
    """The cells of each axis that has been cut, out of `size`."""

    size: int
    sides: Mapping[int, range]

    def side(self, axis: int) -> range:
        return self.sides.get(axis) or range(self.size)

    def typical_cell(self, axis: int) -> int:
        side = self.side(axis)
        return side[int((axis + 1) * _GOLDEN % 1 * len(side))]

    def typical_point(self) -> dict[int, int]:
        return {axis: self.typical_cell(axis) for axis in self.sides}

    def without(self, axis: int) -> "Box":
        return Box(self.size, {k: side for k, side in self.sides.items() if k != axis})

    def cut(self, axis: int, cell: int) -> list["Box"]:
        side = self.side(axis)
        parts = range(side.start, cell), range(cell, side.stop)
        return [Box(self.size, {**self.sides, axis: part}) for part in parts]

    def faces(self, axes: Sequence[int]) -> list[tuple[int, int]]:
        """The cube's faces that it touches. An integral has a kink where a region leaves one."""
        ends = itertools.product(axes, (0, self.size - 1))
        return [(axis, cell) for axis, cell in ends if cell in self.side(axis)]

    @property
    def volume(self) -> float:
        return math.prod(len(side) / self.size for side in self.sides.values())

    @property
    def relative_error(self) -> float:
        """The volume's relative error, since each threshold is known to within a cell."""
        sides = self.sides.values()
        return sum(((side.start > 0) + (side.stop < self.size)) / len(side) for side in sides)


class Probe(NamedTuple, Generic[Detail]):
    point: Point
    # What the code did there, and the axes that it had drawn by then.
    seen: object
    axes: Sequence[int]
    detail: Detail


class Part(NamedTuple, Generic[Detail]):
    """A box and a probe in it. It is constant, unless it has an axis to be integrated."""

    box: Box
    probe: Probe[Detail]
    varying_axis: int | None = None
    # Whether what is seen varies continuously, and not just across a slanting boundary.
    is_continuous: bool = False


class Thresholds:
    """The cells at which cuts were made. Other boxes and other states often share them."""

    def __init__(self, shared: "Thresholds | None" = None) -> None:
        """The cells of `shared` speed up bisection, but are not probed."""
        self.all: list[int] = [] if shared is None else shared.all
        self.by_axis: defaultdict[int, list[int]] = defaultdict(list)

    def add(self, axis: int, cell: int) -> None:
        for cells in (self.all, self.by_axis[axis]):
            if not _within(cells, cell, cell + 1):
                bisect.insort(cells, cell)


def _within(cells: list[int], start: int, stop: int) -> list[int]:
    return cells[bisect.bisect_left(cells, start) : bisect.bisect_left(cells, stop)]


@functools.lru_cache(maxsize=256)
def _latin_hypercube(count: int, dimensions: int) -> list[list[float]]:
    rng = np.random.default_rng(0)
    strata = rng.permuted(np.tile(np.arange(count), (dimensions, 1)), axis=1).T
    return ((strata + rng.random(strata.shape)) / count).tolist()


class Partition(Generic[Detail]):
    """`observe(point)` runs the code. A box gets `density` probes for each unit of volume."""

    def __init__(
        self,
        observe: Callable[[Point], Probe[Detail]],
        thresholds: Thresholds,
        density: float,
    ) -> None:
        self._observe, self._thresholds, self._density = observe, thresholds, density

    def _points(self, box: Box, axes: Sequence[int], inherited: int) -> Iterator[Point]:
        """Where to probe: inside first, since a slanting boundary can look square in a corner."""
        sides = [box.side(axis) for axis in axes]

        def point(shares: Sequence[float]) -> dict[int, int]:
            cells = (side[int(s * (len(side) - 1))] for side, s in zip(sides, shares, strict=True))
            return box.typical_point() | dict(zip(axes, cells, strict=True))

        count = max(_LEAST_PROBES, round(self._density * box.volume / 2) - inherited // 2)
        design = _latin_hypercube(count, len(axes))
        yield from map(point, design)
        if 2 ** len(axes) <= _MOST_CORNERS:
            corners: list[Sequence[float]] = list(itertools.product((0, 1), repeat=len(axes)))
        else:
            corners = [[0] * len(axes), [1] * len(axes)]
            corners += [list(map(round, row)) for row in _latin_hypercube(_MOST_CORNERS, len(axes))]
        yield from map(point, corners)
        # Along edges a rare acceptance shows.
        for k, row in enumerate(design):
            along = k % len(axes)
            yield point([1 - s if j == along else round(s) for j, s in enumerate(row)])

    def _odd_probe(self, box: Box, typical: Probe[Detail]) -> Probe[Detail] | None:
        """A probe that differs from `typical`, sought at the thresholds found in other boxes."""
        ends = [{k: box.side(k)[end] for k in typical.axes} for end in (0, -1)]
        most = max(_MOST_KNOWN, round(self._density * box.volume / 2))
        for axis in typical.axes:
            side = box.side(axis)
            cells = _within(self._thresholds.by_axis[axis], side.start + 1, side.stop)
            for cell, end in itertools.product(cells[:: 1 + len(cells) // most], ends):
                probe = self._observe({**typical.point, **end, axis: cell})
                if probe.seen != typical.seen:
                    return probe
        return None

    def _on_one_axis(
        self, box: Box, a: Probe[Detail], b: Probe[Detail]
    ) -> tuple[int, Probe[Detail], Probe[Detail]]:
        """From two probes that differ, two that differ and are apart on one axis only."""
        axes = sorted({*a.axes, *b.axes, *a.point, *b.point})
        start, end = ({k: p.point.get(k, box.typical_cell(k)) for k in axes} for p in (a, b))
        a, b, low, high = a._replace(point=start), b._replace(point=end), 0, len(axes)
        while high - low > 1:
            middle = (low + high) // 2
            probe = self._observe(start | {k: end[k] for k in axes[:middle]})
            if probe.seen == a.seen:
                a, low = probe, middle
            else:
                b, high = probe, middle
        axis = axes[low]
        if start[axis] == end[axis]:
            raise Unrepeatable
        return (axis, a, b) if a.point[axis] < b.point[axis] else (axis, b, a)

    def _moved(self, probe: Probe[Detail], axis: int, cell: int) -> Probe[Detail]:
        return self._observe({**probe.point, axis: cell})

    def _is_continuous(self, box: Box, axis: int, a: Probe[Detail], b: Probe[Detail]) -> bool:
        """Whether small steps from one of them towards the other each change what is seen."""
        step = max(box.size >> 36, 64)

        def changes(probe: Probe[Detail], step: int) -> bool:
            near = self._moved(probe, axis, probe.point[axis] + step).seen
            return probe.seen != near != self._moved(probe, axis, probe.point[axis] + 2 * step).seen

        return b.point[axis] - a.point[axis] > 2 * step and (changes(a, step) or changes(b, -step))

    def _threshold(self, axis: int, a: Probe[Detail], b: Probe[Detail]) -> int:
        """A cell that differs from `a`, while the one before it does not."""
        low, high = a.point[axis], b.point[axis]
        while high - low > 1:
            middle = (low + high) // 2
            if known := _within(self._thresholds.all, low + 1, high + 1):
                middle = min(known[len(known) // 2], high - 1)
            if self._moved(a, axis, middle).seen == a.seen:
                low = middle
            else:
                high = middle
        return high

    def _slanting_axis(self, box: Box, axis: int, cell: int, probe: Probe[Detail]) -> int | None:
        """Another axis with which this threshold moves, if there is one."""

        def stays(others: Sequence[int]) -> bool:
            for share in (1 / 64, -1 / 64, 1 / 1024, -1 / 1024):  # It may cross another threshold.
                point = dict(probe.point)
                for k in others:
                    side = box.side(k)
                    step = int(share * len(side) / (1 + k * _GOLDEN % 1))
                    point[k] += step if point[k] + step in side else -step
                below, above = (self._observe(point | {axis: c}) for c in (cell - 1, cell))
                if below.seen != above.seen:
                    return True
            return False

        others = [k for k in sorted(probe.point) if k != axis]
        if not others or stays(others):
            return None
        return next((k for k in others if not stays([k])), None)

    def _difference(
        self, box: Box, probes: list[Probe[Detail]]
    ) -> tuple[int, Probe[Detail], Probe[Detail]] | None:
        """An axis and two probes that differ along it; `None` if the box seems constant.

        New probes are added to the list. Cutting the earliest axis keeps the boxes few.
        """
        first = probes[0]
        odd = [probe for probe in probes if probe.seen != first.seen]
        if not odd and first.axes:
            for point in self._points(box, first.axes, len(probes)):
                probes.append(self._observe(point))
                if probes[-1].seen != first.seen:
                    odd = probes[-1:]
                    break
        found = []
        for probe in odd[:_PAIRS]:
            found.append(self._on_one_axis(box, first, probe))
            if found[-1][0] == first.axes[0]:
                break
        return min(found, key=lambda difference: difference[0], default=None)

    def _cut(
        self, box: Box, probes: list[Probe[Detail]], negligible: float
    ) -> Iterator[Part[Detail]]:
        """Cut the box until each part seems constant. The first probe, if any, is typical of it."""
        waiting = [(box, probes[:1], probes[1:])]
        while waiting:
            box, known, probes = waiting.pop()
            probes = (known or [self._observe(box.typical_point())]) + probes
            difference = self._difference(box, probes) if box.volume > negligible else None
            if difference is None:
                yield Part(box, probes[0])
                continue
            axis, a, b = difference
            if self._is_continuous(box, axis, a, b):
                yield Part(box, a, axis, is_continuous=True)
                continue
            cell = self._threshold(axis, a, b)
            if self._moved(a, axis, cell - 1).seen == self._moved(a, axis, cell).seen:
                yield Part(box, a, axis, is_continuous=True)  # It drifted, by less than rounding.
                continue
            if (other := self._slanting_axis(box, axis, cell, a)) is not None:
                yield Part(box, a, min(axis, other))
                continue
            self._thresholds.add(axis, cell)
            for part in box.cut(axis, cell):
                side, elsewhere = part.side(axis), box.typical_cell(axis)
                inside = [p for p in (*probes, a, b) if p.point.get(axis, elsewhere) in side]
                filled = [p._replace(point={axis: elsewhere, **p.point}) for p in inside]
                waiting.append((part, [], filled))

    def parts(
        self, box: Box, negligible: float, known: Probe[Detail] | None
    ) -> Iterator[Part[Detail]]:
        """The parts of the box, given perhaps a typical probe. A negligible one is not searched."""
        waiting = list(self._cut(box, [known] if known else [], negligible))
        while waiting:
            part = waiting.pop()
            is_searched = part.varying_axis is None and part.box.volume > negligible
            if is_searched and (odd := self._odd_probe(part.box, part.probe)) is not None:
                waiting += self._cut(part.box, [part.probe, odd], negligible)
            else:
                yield part
