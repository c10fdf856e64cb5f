"""What the pictures share. They follow matplotlib's font size, and change none of its settings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from chains._support.display import printable
from chains.chain import Chain
from chains.errors import TooLargeError
from chains.typing import State

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PINK, YELLOW = "#56B4E9", "#CC79A7", "#F0E442"
GREY, PALE, INK = "#777777", "#DDDDDD", "#222222"
CLASS_COLOURS = (SKY, ORANGE, GREEN, PINK, YELLOW)
CURVE_COLOURS = (BLUE, VERMILION, GREEN, PINK, ORANGE, SKY, "#000000", "#8C6D31")
# State names are text, never mathematics or TeX.
LITERAL = {"parse_math": False, "usetex": False}
NAMED_TICKS = 20
# The sizes of new figures are given for this font size, in points, and grow with a larger one.
_PLAIN_FONT = 10


def font_size() -> float:
    import matplotlib

    return float(matplotlib.rcParams["font.size"])


def new_axes(inches: tuple[float, float]) -> Axes:
    from matplotlib import pyplot

    return pyplot.subplots(figsize=inches, layout="constrained")[1]


def axes(ax: Axes | None, size: tuple[float, float] = (6.0, 3.8)) -> Axes:
    """The given axes, or those of a new figure."""
    growth = max(font_size() / _PLAIN_FONT, 1) ** 0.5
    return new_axes((size[0] * growth, size[1] * growth)) if ax is None else ax


def name_axes(ax: Axes, x: str, y: str) -> Axes:
    ax.set(xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def next_colour(ax: Axes) -> str:
    """The first colour among those that the fewest lines on these axes have."""
    from matplotlib.colors import to_hex

    used = [to_hex(line.get_color()).upper() for line in ax.lines]
    return min(CURVE_COLOURS, key=used.count)


def legend_entry(label: object, detail: str, default: str | None = None) -> str:
    """The caller's label, and then `detail`. With no label it is `default`, or else `detail`."""
    if label is None:
        return detail if default is None else default
    text = as_text(label)
    return f"{text}: {detail}" if detail else text


def as_text(value: object) -> str:
    """For a legend, which reads `$` as mathematics and leaves out what starts with `_`."""
    text = printable(value).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def whole_ticks(axis: Axis) -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(integer=True, nbins="auto", steps=[1, 2, 5, 10]))


def name(state: State, limit: int = 16) -> str:
    text = printable(state).replace(", ", ",") if isinstance(state, tuple) else printable(state)
    return text if len(text) <= limit else text[: limit - 1] + "…"


def name_ticks(axis: Axis, states: Sequence[State], slanted: bool = False) -> bool:
    """Name the states along an axis if there are few enough, and say whether there were."""
    if len(states) > NAMED_TICKS:
        whole_ticks(axis)
        return False
    style = {"rotation": 45, "ha": "right"} if slanted else {}
    axis.set_ticks(np.arange(len(states)), list(map(name, states)), **LITERAL, **style)
    return True


def state_colours(chain: Chain) -> list[str]:
    """Each closed class has a colour, and transient states are pale."""
    partition = chain.storage.partition
    ranks = (np.cumsum(partition.closed) - 1)[partition.labels] % len(CLASS_COLOURS)
    return [
        CLASS_COLOURS[rank] if is_recurrent else PALE
        for rank, is_recurrent in zip(ranks, partition.recurrent, strict=True)
    ]


def require_drawable(chain: Chain, most: int, what: str, instead: str) -> None:
    if len(chain) > most:
        raise TooLargeError(
            f"The chain is too large to draw: {what} takes up to {most:,} states, and it has "
            f"{len(chain):,}. {instead}"
        )
