"""The transition graph."""

import itertools
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from chains._support import options
from chains._support.display import brief
from chains.analysis.reversibility import irreversible_cycle
from chains.chain import Chain, as_chain
from chains.coercion import scalars
from chains.errors import InvalidArgumentError, TooLargeError
from chains.plot import canvas
from chains.typing import Array, ChainLike, State

MOST_STATES, MOST_EDGES, LABELLED_EDGES = 100, 1000, 50
_ALONG = np.linspace(0, 1, 81)


def _layout(chain: Chain) -> Array:
    """Points in the complex plane, the nearest two being 1 apart."""
    import networkx as nx

    links = nx.Graph(nx.from_scipy_sparse_array(chain.storage.graph))
    links.remove_edges_from(list(nx.selfloop_edges(links)))
    size = len(chain)
    is_line = nx.is_tree(links) and max(dict(links.degree).values()) <= 2
    if size <= 6 and is_line:
        order = nx.dfs_preorder_nodes(links, min(links, key=links.degree))
        return np.argsort(list(order)).astype(complex)
    order = np.argsort(chain.storage.partition.labels, kind="stable")
    if is_line:
        order = list(nx.dfs_preorder_nodes(links, min(links, key=links.degree)))
    points = 1j * np.exp(-2j * np.pi * (np.argsort(order) - 0.5 * (size % 2 == 0)) / size)
    if size > 6 and not is_line and nx.density(links) < 0.45:
        lengths = dict(nx.shortest_path_length(links))
        far = 1 + max(max(row.values()) for row in lengths.values())
        apart = {x: {y: lengths[x].get(y, far) for y in links} for x in links}
        rough = nx.spectral_layout(links)
        start = {k: rough[k] + np.array([z.real, z.imag]) / 20 for k, z in enumerate(points)}
        found = nx.kamada_kawai_layout(links, dist=apart, pos=start)
        spread = np.array([complex(*found[k]) for k in range(size)])
        points = spread if _nearest(spread) > 0.4 * _nearest(points) else points
    return np.asarray(points / _nearest(points))


def _nearest(points: Array) -> float:
    return float(
        np.abs(points[:, None] - points)[np.triu_indices(len(points), 1)].min(initial=np.inf)
    )


def _arc(points: Array, tail: int, head: int, two_way: bool, radius: float) -> Array:
    """A curve between two states that passes through no other."""
    a, b, others = points[tail], points[head], np.delete(points, [tail, head])
    for bend in (0.17, 0.3, 0.45, 0.08) if two_way else (0.0, 0.17, -0.17, 0.35, -0.35):
        curve = a + (b - a) * (_ALONG + 2j * bend * _ALONG * (1 - _ALONG))
        if np.abs(curve[:, None] - others).min(initial=np.inf) > 1.25 * radius:
            break
    return np.asarray(curve[(np.abs(curve - a) > radius) & (np.abs(curve - b) > radius)])


def _loop(points: Array, state: int, drawn: Array, radius: float) -> Array:
    """A self-loop, on the emptiest side of its state."""
    sides = np.exp(2j * np.pi * (np.arange(24) / 24 + 0.25))
    room = np.abs((points[state] + 2.4 * radius * sides)[:, None] - drawn).min(
        axis=1, initial=np.inf
    )
    outward = (sides.conj() * (points[state] - points.mean())).real * (np.ptp(points.imag) > 0)
    side = sides[
        np.argmax(
            np.minimum(room, 2 * radius).round(6) + 0.01 * np.tanh(outward) + 1e-4 * sides.imag
        )
    ]
    curve = points[state] + radius * side * (1.3 - 0.75 * np.exp(-2j * np.pi * _ALONG))
    return np.asarray(curve[np.abs(curve - points[state]) > radius])


def _chance(value: Any) -> str:
    if isinstance(value, Fraction) and len(str(value)) > 7:
        return scalars.rounded(value, 2)
    return canvas.name(
        scalars.show(value, 2 if isinstance(value, float) and value < 0.99 else 4), 24
    )


def _place_labels(curves: list[Array], sizes: Array, points: Array, radius: float) -> Array:
    """Slide each label along its own curve to where it covers least."""
    shares = np.array([0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74, 0.18, 0.82, 0.1])
    options = [curve[(shares * (len(curve) - 1)).astype(int)] for curve in curves]
    places = np.array([spots[0] for spots in options])

    def overlap(spots: Array, size: complex, others: Array, their_sizes: Any) -> Array:
        gaps, room = spots[:, None] - others, (size + their_sizes) / 2
        return np.asarray(
            ((np.abs(gaps.real) < np.real(room)) & (np.abs(gaps.imag) < np.imag(room))).sum(axis=1)
        )

    for _, k in itertools.product(range(4), range(len(curves))):
        rest = np.concatenate([np.zeros(0), *curves[:k], *curves[k + 1 :]])
        cost = 200 * overlap(options[k], sizes[k], np.delete(places, k), np.delete(sizes, k))
        cost += 100 * overlap(options[k], sizes[k], points, (1.7 + 1.7j) * radius)
        places[k] = options[k][np.argmin(cost + overlap(options[k], sizes[k], rest, 0))]
    return places


def _highlighted(chain: Chain, cycle: Sequence[State] | bool | None) -> set[tuple[int, int]]:
    states: Iterable[State] = ()
    if isinstance(cycle, Iterable):
        states = cycle
    elif cycle is not None and options.flag(cycle, "cycle"):
        states = irreversible_cycle(chain) or ()
    path = list(map(chain.index, states))
    closed = path if len(path) > 1 and path[0] == path[-1] else path + path[:1]
    for x, y in itertools.pairwise(closed):
        if not chain.storage.graph[x, y]:
            raise InvalidArgumentError(
                f"The cycle has {brief(chain.states[x])} → {brief(chain.states[y])}, which is no "
                "edge."
            )
    return set(itertools.pairwise(closed))


def graph(chain: ChainLike, *, cycle: Sequence[State] | bool | None = None, ax: Any = None) -> Any:
    """The transition graph. Each closed class has a colour, and transient states are grey.

    `cycle` is a list of states to highlight, or `True` for `irreversible_cycle`. Probabilities are
    written on up to 50 edges; beyond that, only the lines' widths show them.

    >>> ax = graph(gallery.nonreversible(), cycle=True)
    """
    from matplotlib import patches, path

    chain = as_chain(chain)
    canvas.require_drawable(chain, MOST_STATES, "a graph", "Use plot.matrix(), or lump() it.")
    rows, columns, values = chain.storage.entries
    if len(rows) > MOST_EDGES:
        raise TooLargeError(
            f"The chain is too large to draw: it has {len(rows):,} edges. Use plot.matrix()."
        )
    marked, points = (
        _highlighted(chain, cycle),
        _layout(chain) if len(chain) > 1 else np.zeros(1, complex),
    )
    edges = list(zip(rows.tolist(), columns.tolist(), strict=True))
    names = [canvas.name(state) for state in chain.states]
    radius = min(0.11 + 0.008 * len(chain) + 0.012 * max(map(len, names)), 0.3)
    arcs = {(x, y): _arc(points, x, y, (y, x) in edges, radius) for x, y in edges if x != y}
    for x in rows[rows == columns].tolist():
        arcs[x, x] = _loop(
            points, x, np.concatenate([np.delete(points, x), *arcs.values()]), radius
        )
    everything = np.concatenate([points, *arcs.values()])
    low, high = (complex(end(everything.real), end(everything.imag)) for end in (np.min, np.max))
    low, high = low - (1.3 + 1.3j) * radius, high + (1.3 + 1.3j) * radius
    extent = high - low
    inches = min(4.5 + 0.25 * len(chain), 9) / max(extent.real, extent.imag)
    ax = canvas.axes(ax, (inches * extent.real + 0.2, inches * extent.imag + 0.6))
    ax.set(xlim=(low.real, high.real), ylim=(low.imag, high.imag), aspect="equal")
    ax.set_axis_off()
    scale = min(ax.bbox.width / extent.real, ax.bbox.height / extent.imag) * 72 / ax.figure.dpi
    chances = np.full(len(rows), 0.5) if chain.arithmetic == "symbolic" else values.astype(float)
    for edge, chance in zip(edges, chances, strict=True):
        is_marked = edge in marked
        head = min(0.3 * radius * scale, 7)
        arrow = patches.FancyArrowPatch(
            path=path.Path(np.column_stack([arcs[edge].real, arcs[edge].imag])),
            arrowstyle=f"->,head_length={head},head_width={head / 2}",
            color=canvas.VERMILION if is_marked else canvas.GREY,
            linewidth=(2.6 if is_marked else 0.7 + 1.3 * chance) * min(scale / 50, 1),
            zorder=1 + is_marked,
        )
        ax.add_patch(arrow)
    if len(edges) <= LABELLED_EDGES:
        texts, size = list(map(_chance, values.tolist())), float(np.clip(0.125 * scale, 8, 13))
        boxes = np.array([complex(0.64 * len(text) + 0.5, 1.45) * size / scale for text in texts])
        box = {"boxstyle": "round,pad=0.12", "facecolor": "white", "edgecolor": "none"}
        for edge, text, z in zip(
            edges,
            texts,
            _place_labels([arcs[e] for e in edges], boxes, points, radius),
            strict=True,
        ):
            colour = canvas.VERMILION if edge in marked else canvas.INK
            ax.text(
                z.real,
                z.imag,
                text,
                size=size,
                color=colour,
                ha="center",
                va="center",
                bbox=box,
                **canvas.LITERAL,
            )
    partition = chain.storage.partition
    ranks = (np.cumsum(partition.closed) - 1)[partition.labels] % len(canvas.CLASS_COLOURS)
    size = min(radius * scale, 2.9 * radius * scale / max(map(len, names)), 18)
    for k, z in enumerate(points):
        colour = canvas.CLASS_COLOURS[ranks[k]] if partition.recurrent[k] else canvas.PALE
        ax.add_patch(
            patches.Circle(
                (z.real, z.imag), radius, facecolor=colour, edgecolor=canvas.INK, zorder=3
            )
        )
        ax.text(
            z.real,
            z.imag,
            names[k],
            size=max(size, 6),
            ha="center",
            va="center_baseline",
            zorder=4,
            **canvas.LITERAL,
        )
    return ax
