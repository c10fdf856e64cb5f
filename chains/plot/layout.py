"""Where the states of a transition graph go. A point in the plane is a complex number."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from chains._support.display import brief
from chains.chain import Chain
from chains.coercion import arguments
from chains.errors import InvalidArgumentError
from chains.typing import Array, StateFunction

if TYPE_CHECKING:
    import networkx as nx

# A chain this small or this dense goes on a circle, unless it is a line.
_CIRCLE_STATES, _CIRCLE_DENSITY = 6, 0.55


def nearest(points: Array) -> float:
    """The least distance between two of the points, or 1 if there is only one."""
    distances = np.abs(points[:, None] - points)[np.triu_indices(len(points), 1)]
    return float(distances.min()) if len(distances) else 1.0


def given(chain: Chain, pos: StateFunction) -> Array:
    """The points that the caller chose."""
    pairs = pos.tolist() if isinstance(pos, np.ndarray) else pos
    points = np.zeros(len(chain), dtype=complex)
    for k, pair in enumerate(arguments.per_state(pairs, chain.states, "pos", missing=None)):
        try:
            x, y = map(float, pair)
        except (TypeError, ValueError):
            x = y = np.nan
        points[k] = complex(x, y)
        if not np.isfinite(points[k]):
            raise InvalidArgumentError(
                f"pos for state {brief(chain.states[k])} is {brief(pair)}; give every state a "
                "pair of finite numbers (x, y)."
            )
        if points[k] in points[:k]:
            other = chain.states[int(np.argmax(points == points[k]))]
            raise InvalidArgumentError(
                f"pos puts both {brief(other)} and {brief(chain.states[k])} at {brief(pair)}. "
                "Give each its own place."
            )
    return points


def _line_order(chain: Chain, links: nx.Graph) -> list[int] | None:
    """The states from left to right, if each has moves to its two neighbours only."""
    import networkx as nx

    if not nx.is_forest(links) or max(degree for _, degree in links.degree) > 2:
        return None
    are_numbers = all(isinstance(state, int | float) for state in chain.states)
    order: list[int] = []
    ends = [k for k, degree in links.degree if degree < 2]
    for end in sorted(ends, key=lambda k: chain.states[k] if are_numbers else k):
        if end not in order:
            order += nx.dfs_preorder_nodes(links, end)
    return order


def _by_distances(links: nx.Graph, circle: Array) -> Array:
    """Points whose distances are near those in the graph (Kamada and Kawai), long side level."""
    import networkx as nx

    lengths = dict(nx.shortest_path_length(links))
    far = 1 + max(max(row.values()) for row in lengths.values())
    apart = {x: {y: lengths[x].get(y, far) for y in links} for x in links}
    rough = nx.spectral_layout(links)
    start = {k: rough[k] + np.array([z.real, z.imag]) / 20 for k, z in enumerate(circle)}
    found = nx.kamada_kawai_layout(links, dist=apart, pos=start)
    points = np.array([complex(*found[k]) for k in range(len(circle))])
    return np.asarray(points * np.exp(-0.5j * np.angle(((points - points.mean()) ** 2).sum())))


def automatic(chain: Chain) -> Array:
    """A line for a birth–death chain, and otherwise a circle, or a spread for a sparse graph."""
    import networkx as nx

    links = nx.Graph(nx.from_scipy_sparse_array(chain.storage.graph))
    links.remove_edges_from(list(nx.selfloop_edges(links)))
    if (order := _line_order(chain, links)) is not None:
        return np.argsort(order).astype(complex)
    size = len(chain)
    places = np.argsort(np.argsort(chain.storage.partition.labels, kind="stable"))
    points = 1j * np.exp(-2j * np.pi * (places - (0.5 if size % 2 == 0 else 0)) / size)
    if size > _CIRCLE_STATES and nx.density(links) < _CIRCLE_DENSITY:
        spread = _by_distances(links, points)
        if nearest(spread) > 0.4 * nearest(points):
            points = spread
    return np.asarray(points / nearest(points))
