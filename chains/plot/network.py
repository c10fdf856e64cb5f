"""The transition graph: choosing its scale, and drawing it."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from chains._support import options
from chains._support.display import brief
from chains.analysis.reversibility import irreversible_cycle
from chains.chain import Chain, as_chain
from chains.errors import InvalidArgumentError, TooLargeError
from chains.plot import canvas, geometry, layout
from chains.plot.geometry import Drawing, Edge
from chains.typing import Array, ChainLike, State, StateFunction

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Text

    from chains.plot.lettering import Label

_MOST_STATES, _MOST_EDGES, _LABELLED_EDGES = 100, 1000, 200
# In units of the font size: the distances between neighbours that are tried, and the most room
# that a new figure takes. At 10 points, that is about a slide.
_SPACINGS, _MOST_ROOM = (7.5, 9, 11, 13, 15, 18, 22), 110 + 54j
# The shares of matplotlib's font size that are tried on given axes, before labels are left out.
_SHRINKAGES = (1, 0.9, 0.8, 0.7)
# Names are set a little larger than probabilities, and are left out below this many points.
_NAME_SCALE, _LEAST_POINTS = 1.15, 4
# With more moves than this from the average state, an edge has the colour of where it starts.
_CROWDED = 3.5

# Makes the drawing in which the nearest two states are a given distance apart.
Plan = Callable[[float], Drawing]


class _Fit(NamedTuple):
    drawing: Drawing
    spacing: float
    font_size: float


def _highlighted(chain: Chain, cycle: Sequence[State] | bool | None) -> set[Edge]:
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


def _widest_spacing(points: Array, room: complex, margin: complex) -> float:
    """The spacing at which the points, with this margin round them, fill the room."""
    spans = np.array([np.ptp(points.real), np.ptp(points.imag)]) / layout.nearest(points)
    inner = np.maximum([(room - margin).real, (room - margin).imag], [room.real / 3, room.imag / 3])
    return float(np.min(inner[spans > 0] / spans[spans > 0], initial=_SPACINGS[-1]))


def _fit_new(plan: Plan, points: Array, least: float) -> _Fit:
    """The smallest drawing in which every label is clear, or else the best of those that fit."""
    widest = _widest_spacing(points, _MOST_ROOM, 8 + 8j)
    fits = []
    for spacing in sorted({min(max(spacing, least), widest) for spacing in _SPACINGS}):
        fits.append(_Fit(plan(spacing), spacing, canvas.font_size()))
        if not fits[-1].drawing.left_out and not fits[-1].drawing.crossings:
            break
    return min(fits, key=lambda fit: (fit.drawing.left_out, fit.drawing.crossings))


def _fit_into(plan: Plan, points: Array, ax: Axes) -> _Fit:
    """The largest font at which every label fits on these axes, or else the most labels."""
    ax.set_axis_off()
    whole = ax.figure.figure
    if (engine := whole.get_layout_engine()) is not None:
        engine.execute(whole)  # Until then, the axes do not have their real size.
    box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    fits, margin = [], 4 + 4j
    for font_size in canvas.font_size() * np.array(_SHRINKAGES):
        room = complex(box.width, box.height) * 72 / ax.figure.dpi / font_size
        for _ in range(2):  # The first drawing shows how wide its margin is.
            spacing = _widest_spacing(points, room, margin)
            drawing = plan(spacing)
            span = complex(np.ptp(drawing.points.real), np.ptp(drawing.points.imag))
            margin = drawing.high - drawing.low - span
        fits.append(_Fit(drawing, spacing, font_size))
        if not drawing.left_out:
            break
    return min(fits, key=lambda fit: fit.drawing.left_out)


def _edge_colours(chain: Chain, edges: list[Edge], marked: set[Edge]) -> list[str]:
    palette = [
        colour for colour in canvas.CURVE_COLOURS if not marked or colour != canvas.VERMILION
    ]
    moves = sum(x != y for x, y in edges)
    is_crowded = moves > _CROWDED * len(chain) and len(chain) <= len(palette)
    return [
        canvas.VERMILION if edge in marked else palette[edge[0]] if is_crowded else canvas.GREY
        for edge in edges
    ]


class _Pen(NamedTuple):
    """Puts a drawing on axes. `unit` is the font size in the coordinates of the data."""

    ax: Axes
    drawing: Drawing
    unit: float
    font_size: float

    def arrows(self, colours: list[str], widths: Array) -> None:
        from matplotlib import patches, path

        size = self.font_size * min(self.drawing.radii.imag, 1)
        style = f"-|>,head_length={0.65 * size},head_width={0.24 * size}"
        for curve, colour, width in zip(self.drawing.curves, colours, widths, strict=True):
            line = path.Path(np.column_stack([curve.real, curve.imag]) * self.unit)
            arrow = patches.FancyArrowPatch(
                path=line, arrowstyle=style, color=colour, linewidth=width * size, zorder=1 + width
            )
            self.ax.add_patch(arrow)

    def chances(self, labels: list[Label], colours: list[str]) -> list[Text]:
        from matplotlib.colors import to_rgb

        box = {"boxstyle": "round,pad=0.1", "facecolor": "white", "edgecolor": "none"}
        inks = [canvas.INK if c == canvas.GREY else 0.75 * np.array(to_rgb(c)) for c in colours]
        return [
            label.write(self.ax, place * self.unit, self.font_size, color=ink, bbox=box)
            for label, place, ink in zip(labels, self.drawing.places, inks, strict=False)
            if not np.isnan(place)
        ]

    def states(self, names: list[Label], colours: list[str]) -> list[Text]:
        from matplotlib import patches

        radii, texts = self.drawing.radii, []
        for point, name, colour in zip(
            self.drawing.points * self.unit, names, colours, strict=True
        ):
            across = 2 * radii * self.unit
            shape = patches.Ellipse((point.real, point.imag), across.real, across.imag, zorder=3)
            shape.set(facecolor=colour, edgecolor=canvas.INK, linewidth=0.09 * self.font_size)
            self.ax.add_patch(shape)
            fits = min(1.7 * radii.real / name.size.real, 1.7 * radii.imag / name.size.imag)
            size = self.font_size * min(fits, _NAME_SCALE)
            if size >= _LEAST_POINTS:
                texts.append(name.write(self.ax, point, size, color=canvas.INK, zorder=4))
        return texts

    def frame(self) -> None:
        low, high = self.drawing.low * self.unit, self.drawing.high * self.unit
        self.ax.set(xlim=(low.real, high.real), ylim=(low.imag, high.imag), aspect="equal")
        self.ax.set_axis_off()

    def note(self, missing: dict[str, tuple[int, int]]) -> None:
        """Say below the axes how many of each kind of label are left out."""
        counts = [
            f"{lost:,} of {count:,} {kind}" for kind, (lost, count) in missing.items() if lost
        ]
        if counts:
            self.ax.annotate(
                f"No room: {' and '.join(counts)} are left out.",
                (0.5, 0),
                xycoords="axes fraction",
                ha="center",
                va="top",
                size=0.9 * self.font_size,
                color=canvas.GREY,
            )


def graph(
    chain: ChainLike,
    *,
    cycle: Sequence[State] | bool | None = None,
    pos: StateFunction | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the transition graph (state diagram).

    Each closed class has a colour, and transient states are grey.

    Labels follow matplotlib's font size, and never overlap. Those that have no room are left out,
    and a note says how many. In a crowded graph, the edges that leave a state share a colour.

    Parameters
    ----------
    chain
        Up to 100 states and 1,000 edges. Probabilities are written on up to 200 edges.
    cycle
        A list of states to highlight, or `True` for `irreversible_cycle`.
    pos
        A point `(x, y)` for each state, as a dict, a list or a function. By default a birth–death
        chain is drawn on a line.
    ax
        By default, a new figure that is large enough for the labels.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = graph(gallery.nonreversible(), cycle=True)
    >>> ax = graph(gallery.nonreversible(), pos={1: (0, 0), 2: (1, 0), 3: (0, 1)})
    """
    from chains.plot import lettering

    chain = as_chain(chain)
    canvas.require_drawable(chain, _MOST_STATES, "a graph", "Use plot.matrix(), or lump() it.")
    rows, columns, values = chain.storage.entries
    if len(rows) > _MOST_EDGES:
        raise TooLargeError(
            f"The chain is too large to draw: it has {len(rows):,} edges. Use plot.matrix()."
        )
    chances = np.full(len(rows), 0.5) if chain.arithmetic == "symbolic" else values.astype(float)
    order = np.argsort(-chances, kind="stable")  # The least likely are the first to lose a label.
    edges = list(zip(rows[order].tolist(), columns[order].tolist(), strict=True))
    marked = _highlighted(chain, cycle)
    points = layout.automatic(chain) if pos is None else layout.given(chain, pos)
    names = list(map(lettering.of_state, chain.states))
    labels = list(map(lettering.of_chance, values[order] if len(edges) <= _LABELLED_EDGES else []))
    sizes = np.array([label.size for label in labels]) + (0.35 + 0.15j) if labels else None
    name_sizes = _NAME_SCALE * np.array([name.size for name in names])
    name_size = complex(name_sizes.real.max(), name_sizes.imag.max())

    def plan(spacing: float) -> Drawing:
        return geometry.drawing(points * spacing / layout.nearest(points), name_size, edges, sizes)

    if ax is None:
        drawing, spacing, font_size = _fit_new(plan, points, least=2 * name_size.real + 2)
        inches = (drawing.high - drawing.low) * font_size / 72
        # The margin has room for a title, and for the note.
        ax = canvas.new_axes((inches.real + 0.2, inches.imag + 0.2 + 3 * font_size / 72))
    else:
        drawing, spacing, font_size = _fit_into(plan, points, ax)
    pen = _Pen(ax, drawing, layout.nearest(points) / spacing, font_size)
    colours = _edge_colours(chain, edges, marked)
    pen.arrows(
        colours, np.where([edge in marked for edge in edges], 0.24, 0.07 + 0.12 * chances[order])
    )
    written, named = pen.chances(labels, colours), pen.states(names, canvas.state_colours(chain))
    pen.frame()
    pen.note(
        {
            "probabilities": (drawing.left_out, len(edges)),
            "names": (len(names) - len(named), len(names)),
        }
    )
    ax.add_artist(lettering.KeepInScale([*written, *named], font_size / pen.unit))
    return ax
