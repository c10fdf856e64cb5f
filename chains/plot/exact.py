"""Pictures of exact quantities."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from chains._support import options
from chains.analysis import mixing, over_time
from chains.analysis.spectrum import eigenvalues
from chains.analysis.structure import period
from chains.analysis.time_varying import ChainsByStep
from chains.chain import Chain, as_chain
from chains.errors import InvalidArgumentError
from chains.plot import canvas
from chains.typing import Array, ChainLike, Start, StateSet

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Normalize

# The most cells along a side of an image: of a full matrix, and of one whose entries are few.
_CELLS, _SPARSE_CELLS = 600, 256
# Up to this size, the entries of a matrix are written out.
_WRITTEN_STATES = 10
# Past this size, no matrix is squared, and no start but a given one is followed.
_DENSE_STATES = 2000
# A curve has at most about this many points, and shows them as dots up to the second number.
_POINTS, _DOTS = 120, 40
# About this many rows are named in a heat map of many states.
_NAMED_ROWS = 10


def _heat(ax: Axes, image: Array, shape: tuple[int, int], meaning: str, **shading: object) -> None:
    """Probabilities as colours, with zeros blank. The image covers `shape` rows and columns."""
    extent = (-0.5, shape[1] - 0.5, shape[0] - 0.5, -0.5)
    shown = ax.imshow(
        np.ma.masked_equal(image, 0), extent=extent, interpolation="nearest", **shading
    )
    ax.figure.colorbar(shown, ax=ax, label=meaning)


def _write_entries(ax: Axes, chain: Chain, norm: Normalize) -> None:
    from chains.plot import lettering

    rows, columns, values = chain.storage.entries
    labels = [lettering.of_chance(value, longest=5) for value in values]
    scale = lettering.points_per_unit(ax)
    size = min(1.2 * canvas.font_size(), 0.9 * scale / max(label.size.real for label in labels))
    is_dark = norm(chain.storage.arithmetic.floats(values)) > 0.45
    texts = [
        label.write(ax, complex(column, row), size, color="white" if dark else canvas.INK)
        for label, row, column, dark in zip(labels, rows, columns, is_dark, strict=True)
    ]
    ax.add_artist(lettering.KeepInScale(texts, scale))


def matrix(chain: ChainLike, *, ax: Axes | None = None) -> Axes:
    """Plot the transition matrix as a heat map, with zeros blank.

    Parameters
    ----------
    chain
        A chain-like. A large one shows the greatest entry in each block.
    ax
        The matplotlib axes to draw on; by default a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = matrix(gallery.four_states())
    """
    from matplotlib.colors import LogNorm, Normalize

    chain = as_chain(chain)
    size, (rows, columns, values) = len(chain), chain.storage.entries
    cells = min(size, _CELLS if 20 * len(rows) > size**2 else _SPARSE_CELLS)
    image, chances = np.zeros((cells, cells)), chain.storage.arithmetic.floats(values)
    np.maximum.at(image, (rows * cells // size, columns * cells // size), chances)
    ax = canvas.axes(ax, (5.4, 4.4))
    meaning = "probability" if cells == size else "largest probability in a block"
    least, most = max(image[image > 0].min(), 1e-12), image.max()
    norm = LogNorm(least, most, clip=True) if most > 200 * least else Normalize(0, most)
    _heat(ax, image, (size, size), meaning, cmap="viridis_r", norm=norm)
    has_long_names = any(len(str(state)) > 3 for state in chain.states[: canvas.NAMED_TICKS])
    canvas.name_ticks(ax.xaxis, chain.states, slanted=has_long_names)
    which = "state" if canvas.name_ticks(ax.yaxis, chain.states) else "state number"
    ax.set(xlabel=f"to {which}", ylabel=f"from {which}")
    if size <= _WRITTEN_STATES:
        _write_entries(ax, chain, norm)
    return ax


def _curve(ax: Axes, times: Array, heights: Array, label: str) -> str:
    """Adds a curve in a colour of its own, and gives that colour. Earlier curves stay in view."""
    colour, style = canvas.next_colour(ax), "o-" if len(times) <= _DOTS else "-"
    last = max(times[-1], ax.get_xlim()[1] if ax.lines else 1)
    ax.plot(times, heights, style, color=colour, markersize=4, label=label, clip_on=False)
    ax.set_xlim(0, last)
    canvas.whole_ticks(ax.xaxis)
    return colour


def convergence(
    chain: ChainLike,
    steps: int | None = None,
    start: Start | None = None,
    *,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the total variation distance to the stationary distribution against time.

    Chains that share an axes each get a colour, and their `label` in the legend.

    Parameters
    ----------
    chain
        A chain-like.
    steps
        The last time; by default three mixing times.
    start
        The initial state or distribution; by default the worst start.
    label
        The name in the legend.
    ax
        The matplotlib axes to draw on; by default a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = convergence(gallery.four_states(), label="four states")
    >>> ax = convergence(gallery.nonreversible(), label="three states", ax=ax)
    """
    chain = as_chain(chain).astype("float")
    if start is None:
        canvas.require_drawable(chain, _DENSE_STATES, "the worst start", "Give one start=.")
    is_large = len(chain) > _DENSE_STATES
    time = math.inf if is_large and steps is not None else mixing.mixing_time(chain, start=start)
    last = 30 if time == math.inf else max(3 * int(time), 10)
    last = last if steps is None else options.whole(steps, "steps", 1)
    stride = 1 if is_large else math.ceil(last / _POINTS)
    while math.gcd(stride, period(chain)) > 1:  # A power must not split the chain.
        stride += 1
    strided = chain if stride == 1 else chain**stride
    distances = mixing.distance_to_stationarity(strided, last // stride, start)
    ax = canvas.axes(ax)
    source = "from the worst start" if start is None else "from one start"
    times = stride * np.arange(len(distances))
    colour = _curve(ax, times, distances, canvas.legend_entry(label, "", source))
    ax.axhline(0.25, color=canvas.GREY, linestyle=":", linewidth=1)
    if time <= last:
        name = "mixing time" if start is None else "within 1/4 at step"
        ax.axvline(time, color=colour, linestyle="--", linewidth=1, label=f"{name} {time:,}")
    ax.set_ylim(0, 1.02)
    ax.legend(frameon=False, loc="upper right")
    return canvas.name_axes(ax, "steps", "distance to stationarity")


def distributions(
    chain: ChainLike | Sequence[ChainLike],
    start: Start | None = None,
    steps: int | None = None,
    *,
    states: StateSet | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the distribution over time: a curve for each of up to eight states, or else a heat map.

    Parameters
    ----------
    chain
        A chain, or a list with one for each step.
    start
        One state, or a distribution. By default, the first state.
    steps
        By default 30, or the length of the list.
    states
        The set of states to show. By default, all.
    label
        The chain's name in the legend, where several share an axes.
    ax
        By default, a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = distributions(gallery.gamblers_ruin(4), start=1, steps=12)
    """
    from matplotlib.colors import PowerNorm

    by_step = ChainsByStep.of(chain)
    floats = [each.astype("float") for each in by_step.chains]
    first = floats[0]
    start = first.states[0] if start is None else start
    if by_step.varies:
        laws = over_time.distributions(floats, start, steps)
    else:
        laws = over_time.distributions(first, start, 30 if steps is None else steps)
    shown = np.arange(len(first)) if states is None else np.flatnonzero(first.mask(states))
    if not len(shown):
        raise InvalidArgumentError("states is empty; give at least one state to show.")
    ax, names = canvas.axes(ax), first.select(shown)
    if len(shown) > len(canvas.CURVE_COLOURS):
        # On a square-root scale, the certain start does not wash out what follows.
        shading = {"cmap": "Blues", "norm": PowerNorm(0.5, vmin=0)}
        _heat(ax, laws[:, shown].T, (len(shown), len(laws)), "probability", **shading)
        ax.set(aspect="auto", ylim=(-0.5, len(shown) - 0.5))
        if label is not None:
            ax.set_title(canvas.as_text(label))
        canvas.whole_ticks(ax.xaxis)
        if not canvas.name_ticks(ax.yaxis, names):
            rows = range(0, len(names), math.ceil(len(names) / _NAMED_ROWS))
            ax.set_yticks(rows, [canvas.name(names[row]) for row in rows], **canvas.LITERAL)
        return canvas.name_axes(ax, "step", "state")
    for name, chances in zip(names, laws[:, shown].T, strict=True):
        entry = canvas.legend_entry(label, canvas.as_text(canvas.name(name)))
        _curve(ax, np.arange(len(laws)), chances, entry)
    ax.set_ylim(0, 1.04 * ax.dataLim.y1 or 1)
    ax.legend(frameon=False, title="state", loc="upper left", bbox_to_anchor=(1, 1))
    return canvas.name_axes(ax, "step", "probability")


def spectrum(chain: ChainLike, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """Plot the eigenvalues in the unit disc, with the circle through the second largest.

    Chains that share an axes each get a colour, and their `label` in the legend.

    Parameters
    ----------
    chain
        A chain-like.
    label
        The name in the legend.
    ax
        The matplotlib axes to draw on; by default a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = spectrum(gallery.nonreversible())
    """
    chain = as_chain(chain).astype("float")
    instead = "Ask for eigenvalues(chain, k=)."
    canvas.require_drawable(chain, _DENSE_STATES, "the whole spectrum", instead)
    values = eigenvalues(chain, tolerance=0.01).astype(complex)
    ax, turn = canvas.axes(ax, (4.6, 4.9)), np.exp(2j * np.pi * np.linspace(0, 1, 200))
    colour, second = canvas.next_colour(ax), abs(values[1]) if len(values) > 1 else 0
    ax.plot(turn.real, turn.imag, color=canvas.INK, linewidth=1)
    entry = canvas.legend_entry(label, f"second modulus {second:.4g}")
    ax.plot(second * turn.real, second * turn.imag, "--", color=colour, linewidth=1, label=entry)
    ax.axhline(0, color=canvas.PALE, zorder=0)
    # Each chain's dots are smaller than the last, so that a shared eigenvalue shows both.
    area = (60 if len(values) < 50 else 14) * 0.5 ** len(ax.collections)
    ax.scatter(values.real, values.imag, s=max(area, 6), color=colour, zorder=3)
    ax.legend(frameon=False, loc="upper center")
    top = 1.15 + 0.2 * len(ax.collections)
    ax.set(aspect="equal", xlim=(-1.1, 1.1), ylim=(-1.1, top), xticks=[-1, 0, 1], yticks=[-1, 0, 1])
    return canvas.name_axes(ax, "real part", "imaginary part")
