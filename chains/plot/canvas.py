"""What the pictures share. No global setting of matplotlib is read into or changed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from chains._support.display import printable
from chains.chain import Chain
from chains.errors import TooLargeError

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
CLASS_COLOURS = ("#56B4E9", ORANGE, GREEN, "#CC79A7", "#F0E442")
GREY, PALE, INK = "#777777", "#DDDDDD", "#222222"
# State names are text, never mathematics or TeX.
LITERAL = {"parse_math": False, "usetex": False}
NAMED_TICKS = 20


def axes(ax: Any, size: tuple[float, float] = (6.0, 3.8)) -> Any:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def labelled(ax: Any, x: str, y: str) -> Any:
    ax.set(xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def whole_ticks(axis: Any) -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(integer=True, nbins="auto", steps=[1, 2, 5, 10]))


def name(state: Any, limit: int = 16) -> str:
    text = printable(state).replace(", ", ",") if isinstance(state, tuple) else printable(state)
    return text if len(text) <= limit else text[: limit - 1] + "…"


def name_ticks(axis: Any, states: Sequence[Any], **style: Any) -> bool:
    """Name the states along an axis if there are few enough, and say whether there were."""
    if len(states) > NAMED_TICKS:
        whole_ticks(axis)
        return False
    axis.set_ticks(np.arange(len(states)), list(map(name, states)), **LITERAL, **style)
    return True


def require_drawable(chain: Chain, most: int, what: str, instead: str) -> None:
    if len(chain) > most:
        raise TooLargeError(
            f"The chain is too large to draw: {what} takes up to {most:,} states, and it has "
            f"{len(chain):,}. {instead}"
        )
