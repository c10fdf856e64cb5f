"""Pictures of exact quantities."""

import math
from typing import Any

import numpy as np

from chains._support import options
from chains.analysis import mixing
from chains.analysis.spectrum import eigenvalues
from chains.analysis.structure import period
from chains.chain import as_chain
from chains.coercion import scalars
from chains.plot import canvas
from chains.typing import ChainLike, Start

_CELLS = 600


def matrix(chain: ChainLike, *, ax: Any = None) -> Any:
    """The transition matrix, with zeros blank. A large one shows the greatest entry in each block.

    >>> ax = matrix(gallery.four_states())
    """
    from matplotlib import colors

    chain = as_chain(chain)
    size, (rows, columns, values) = len(chain), chain.storage.entries
    chances, cells = (
        chain.storage.arithmetic.floats(values),
        min(size, _CELLS if 20 * len(rows) > size**2 else 256),
    )
    image = np.zeros((cells, cells))
    np.maximum.at(image, (rows * cells // size, columns * cells // size), chances)
    least, most = max(image[image > 0].min(), 1e-12), image.max()
    norm = (
        colors.LogNorm(least, most, clip=True) if most > 200 * least else colors.Normalize(0, most)
    )
    ax, extent = canvas.axes(ax, (5.4, 4.4)), (-0.5, size - 0.5, size - 0.5, -0.5)
    shown = ax.imshow(
        np.ma.masked_equal(image, 0),
        cmap="viridis_r",
        norm=norm,
        extent=extent,
        interpolation="nearest",
    )
    ax.figure.colorbar(
        shown, ax=ax, label="probability" if cells == size else "largest probability in a block"
    )
    slant = (
        {"rotation": 45, "ha": "right"}
        if size <= canvas.NAMED_TICKS and max(len(str(x)) for x in chain.states) > 3
        else {}
    )
    canvas.name_ticks(ax.xaxis, chain.states, **slant)
    which = "state" if canvas.name_ticks(ax.yaxis, chain.states) else "state number"
    ax.set(xlabel=f"to {which}", ylabel=f"from {which}")
    for i, j, value, chance in (
        zip(rows, columns, values.tolist(), chances, strict=True) if size <= 10 else ()
    ):
        text = scalars.show(value if len(str(value)) <= 5 else float(chance), 2)
        colour = "white" if norm(chance) > 0.45 else canvas.INK
        ax.text(j, i, text, ha="center", va="center", color=colour, size=min(13, 72 / size))
    return ax


def convergence(
    chain: ChainLike, steps: int | None = None, start: Start | None = None, *, ax: Any = None
) -> Any:
    """The distance to stationarity up to `steps`, by default three mixing times.

    >>> ax = convergence(gallery.four_states())
    """
    chain = as_chain(chain).astype("float")
    if start is None:
        canvas.require_drawable(chain, 2000, "the worst start", "Give one start=.")
    is_large = len(chain) > 2000 and steps is not None  # Then no matrix is ever squared.
    time = math.inf if is_large else mixing.mixing_time(chain, start=start)
    last = 30 if time == math.inf else max(3 * int(time), 10)
    last = last if steps is None else options.whole(steps, "steps", 1)
    stride = 1 if len(chain) > 2000 else -(-last // 120)
    while math.gcd(stride, period(chain)) > 1:  # A power must not split the chain.
        stride += 1
    strided = chain if stride == 1 else chain**stride
    distances = mixing.distance_to_stationarity(strided, last // stride, start)
    ax = canvas.axes(ax)
    label = "from the worst start" if start is None else "from one start"
    ax.plot(
        stride * np.arange(len(distances)),
        distances,
        "o-" if len(distances) <= 40 else "-",
        color=canvas.BLUE,
        markersize=4,
        label=label,
        clip_on=False,
    )
    ax.axhline(0.25, color=canvas.GREY, linestyle=":", linewidth=1)
    if time <= last:
        name = "mixing time" if start is None else "within 1/4 at step"
        ax.axvline(time, color=canvas.ORANGE, linestyle="--", label=f"{name} {time:,}")
    ax.set(ylim=(0, 1.02), xlim=(0, last))
    canvas.whole_ticks(ax.xaxis)
    ax.legend(frameon=False)
    return canvas.labelled(ax, "steps", "distance to stationarity")


def spectrum(chain: ChainLike, *, ax: Any = None) -> Any:
    """The eigenvalues in the unit disc, with the circle through the second largest.

    >>> ax = spectrum(gallery.nonreversible())
    """
    chain = as_chain(chain).astype("float")
    canvas.require_drawable(chain, 2000, "the whole spectrum", "Ask for eigenvalues(chain, k=).")
    values = eigenvalues(chain, tolerance=0.01).astype(complex)
    ax, turn = canvas.axes(ax, (4.6, 4.9)), np.exp(2j * np.pi * np.linspace(0, 1, 200))
    ax.plot(turn.real, turn.imag, color=canvas.INK, linewidth=1)
    if len(values) > 1:
        inner = abs(values[1]) * turn
        ax.plot(
            inner.real,
            inner.imag,
            "--",
            color=canvas.ORANGE,
            label=f"second modulus {abs(values[1]):.4g}",
        )
        ax.legend(frameon=False, loc="upper center")
    ax.axhline(0, color=canvas.PALE, zorder=0)
    ax.scatter(
        values.real, values.imag, s=45 if len(values) < 50 else 12, color=canvas.BLUE, zorder=3
    )
    ax.set(
        aspect="equal", xlim=(-1.1, 1.1), ylim=(-1.1, 1.35), xticks=[-1, 0, 1], yticks=[-1, 0, 1]
    )
    return canvas.labelled(ax, "real part", "imaginary part")
