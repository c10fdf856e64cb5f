"""The curves and the labels' places in a transition graph.

Lengths are in units of the font size. A point is a complex number, and so is the size of a box:
its width and its height. No label that is placed overlaps another label or a state.
"""

from typing import NamedTuple

import numpy as np

from chains.plot.layout import nearest
from chains.typing import Array, Mask

Edge = tuple[int, int]

_ALONG = np.linspace(0, 1, 81)
# Where on its curve a label may sit, the best place first.
_SHARES = 0.5 + 0.04 * np.array([0, *(sign * k for k in range(1, 10) for sign in (-1, 1))])
# How far the two curves of a pair of states bow apart, and the radius of a self-loop.
_BOW, _LOOP = 1.15, 0.95
# A label with more curves than this running through it could belong to any of them.
_MOST_CROSSINGS = 1
# A label beside its curve is a little worse than one on it that another curve runs through.
_BESIDE_COST = 1.1
# A state takes at most this share of the distance to the nearest other.
_MOST_RADIUS = 0.33


class Drawing(NamedTuple):
    """Where the states (`points`), the edges (`curves`) and their labels (`places`) go.

    `radii` is the half width and half height of every state. A label that is left out is at NaN.
    `low` and `high` are the corners of the whole.
    """

    points: Array
    radii: complex
    curves: list[Array]
    places: Array
    # How many times a curve runs through the label of another.
    crossings: int
    low: complex
    high: complex

    @property
    def left_out(self) -> int:
        return int(np.isnan(self.places).sum())


def _from_centre(offsets: Array, radii: complex) -> Array:
    """Distances in which the rim of a state is at 1."""
    return np.asarray(np.hypot(offsets.real / radii.real, offsets.imag / radii.imag))


def _arc(points: Array, edge: Edge, is_two_way: bool, radii: complex) -> Array:
    """A curve from rim to rim, with the first of a few bends that keeps clear of other states."""
    tail, head, others = points[edge[0]], points[edge[1]], np.delete(points, edge)
    least = min(_BOW / abs(head - tail), 0.25)
    bows = [least, 0.12, 0.2, 0.3, least / 2] if is_two_way else [0, 0.1, -0.1, 0.2, -0.2, 0.3]
    curves = [tail + (head - tail) * (_ALONG + 4j * bow * _ALONG * (1 - _ALONG)) for bow in bows]
    room = [_from_centre(curve[:, None] - others, radii).min(initial=np.inf) for curve in curves]
    curve = curves[int(np.argmax(np.minimum(room, 1.3)))]
    is_outside = (_from_centre(curve - tail, radii) > 1) & (_from_centre(curve - head, radii) > 1)
    return np.asarray(curve[is_outside] if is_outside.sum() > 1 else curve[39:42])


def _loop(points: Array, state: int, drawn: Array, radii: complex) -> Array:
    """A self-loop, on the emptiest side of its state: upwards on a line, and else outwards."""
    centre, radius = points[state], min(_LOOP, 0.8 * radii.imag)
    sides = 1j * np.exp(2j * np.pi * np.arange(24) / 24)
    middles = centre + sides * (1 / _from_centre(sides, radii) + 0.55 * radius)
    room = np.abs((middles + radius * sides)[:, None] - drawn).min(axis=1, initial=np.inf)
    outward = (sides.conj() * (centre - points.mean())).real
    preference = outward / (abs(centre - points.mean()) + 1) if np.ptp(points.imag) else sides.imag
    best = np.argmax(np.minimum(room, 2.2 * radius) + 0.1 * preference + 1e-3 * sides.imag)
    curve = middles[best] - radius * sides[best] * np.exp(-2j * np.pi * _ALONG)
    return np.asarray(curve[_from_centre(curve - centre, radii) > 1])


def _overlap(gaps: Array, sizes: Array | complex) -> Mask:
    """Whether boxes overlap, given the gaps between their centres and the sums of their sizes."""
    room = np.asarray(sizes) / 2
    return np.asarray((np.abs(gaps.real) < room.real) & (np.abs(gaps.imag) < room.imag))


def _spots(curve: Array, size: complex, is_loop: bool) -> Array:
    """The places open to a label: on its curve, and then just outside the curve's bend."""
    along = (_SHARES * (len(curve) - 1)).round().astype(int)
    heading = np.gradient(curve)[along]
    away = 1j * heading / np.abs(heading)
    reach = (size.real * np.abs(away.real) + size.imag * np.abs(away.imag)) / 2
    beside = curve[along] + away * (reach + 0.1)
    return np.concatenate([beside if is_loop else curve[along], beside])


def _place_labels(spots: Array, sizes: Array, costs: Array) -> Array:
    """For each label the number of a spot, or −1. Those that come first are the last left out."""
    count = len(sizes)
    chosen = costs.argmin(axis=1)

    def clashes(k: int, among: Mask) -> Array:
        others = np.flatnonzero(among & (np.arange(count) != k))
        gaps = spots[k][:, None] - spots[others, chosen[others]]
        return np.asarray(_overlap(gaps, sizes[k] + sizes[others]).sum(axis=1))

    usable = np.isfinite(costs.min(axis=1))
    # Four rounds move each label away from the others. The last keeps those that are then clear.
    for k in np.tile(np.arange(count), 4):
        chosen[k] = np.argmin(costs[k] + 10 * clashes(k, usable))
    kept = np.zeros(count, dtype=bool)
    for k in range(count):
        free = np.where(clashes(k, kept) > 0, np.inf, costs[k] + 10 * clashes(k, usable))
        chosen[k], kept[k] = free.argmin(), np.isfinite(free.min())
        usable[k] = kept[k]
    return np.where(kept, chosen, -1)


def _label_places(
    points: Array, radii: complex, edges: list[Edge], curves: list[Array], sizes: Array
) -> tuple[Array, int]:
    spots = np.array(list(map(_spots, curves, sizes, [x == y for x, y in edges])))
    strokes = np.concatenate(curves)
    starts = np.cumsum([0, *map(len, curves)])[:-1]
    crossings, blocked = np.zeros(spots.shape), np.zeros(spots.shape, dtype=bool)
    for k, (curve, size) in enumerate(zip(curves, sizes, strict=True)):
        gaps = spots[k][:, None] - strokes
        is_crossed = np.logical_or.reduceat(_overlap(gaps, 0.9 * size), starts, axis=1)
        crossings[k] = is_crossed.sum(axis=1) - is_crossed[:, k]
        blocked[k] = _overlap(spots[k][:, None] - points, size + 1.8 * radii).any(axis=1)
        # The arrow's head must stay in view.
        blocked[k] |= _overlap(spots[k] - curve[-1], size + 1 + 0.5j)
    awkwardness = np.concatenate([np.abs(_SHARES - 0.5), np.abs(_SHARES - 0.5) + _BESIDE_COST])
    costs = np.where(blocked | (crossings > _MOST_CROSSINGS), np.inf, crossings + awkwardness)
    chosen, labels = _place_labels(spots, sizes, costs), np.arange(len(edges))
    places = np.where(chosen >= 0, spots[labels, chosen], np.nan)
    return places, int(crossings[labels, chosen][chosen >= 0].sum())


def drawing(points: Array, name_size: complex, edges: list[Edge], sizes: Array | None) -> Drawing:
    """States at these points, each large enough for a name of that size if there is room."""
    height = max(1.25, 0.62 * name_size.imag + 0.3)
    radii = complex(max(height, 0.6 * name_size.real + 0.35), height)
    if len(points) > 1:
        radii *= min(1, _MOST_RADIUS * nearest(points) / radii.real)
    pairs = set(edges)
    found = {(x, y): _arc(points, (x, y), (y, x) in pairs, radii) for x, y in edges if x != y}
    for state in (x for x, y in edges if x == y):
        drawn = np.concatenate([np.delete(points, state), *found.values()])
        found[state, state] = _loop(points, state, drawn, radii)
    curves = [found[edge] for edge in edges]
    places, crossings = np.full(len(edges), np.nan, dtype=complex), 0
    corners = [*curves, points - radii, points + radii]
    if sizes is not None:
        places, crossings = _label_places(points, radii, edges, curves, sizes)
        corners += [places - sizes / 2, places + sizes / 2]
    ink = np.concatenate(corners)
    ink = ink[~np.isnan(ink)]
    low = complex(ink.real.min(), ink.imag.min()) - (0.4 + 0.4j)
    high = complex(ink.real.max(), ink.imag.max()) + (0.4 + 0.4j)
    return Drawing(points, radii, curves, places, crossings, low, high)
