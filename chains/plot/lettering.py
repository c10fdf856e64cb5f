"""The text in a drawing: how numbers are written, how large text is, and keeping it in scale.

This module needs matplotlib, so it is imported only when something is drawn.
"""

import textwrap
from fractions import Fraction
from typing import NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from chains.coercion import scalars
from chains.plot import canvas
from chains.typing import Number, State

_LINE_HEIGHT, _NAME_WIDTH, _MEASURED_AT = 1.25, 12, 100


class Label(NamedTuple):
    """`size` is the width plus `i` times the height, in units of the font size."""

    text: str
    is_math: bool
    size: complex

    def write(self, ax: Axes, at: complex, points: float, **style: object) -> Text:
        placing = {"ha": "center", "va": "center", "usetex": False, "parse_math": self.is_math}
        return ax.text(at.real, at.imag, self.text, size=points, **placing, **style)


def of_text(text: str, is_math: bool = False) -> Label:
    font, lines = FontProperties(size=_MEASURED_AT), text.split("\n")
    boxes = [text_to_path.get_text_width_height_descent(line, font, is_math) for line in lines]
    # Hinting widens small text by a few per cent.
    width = 1.06 * max(box[0] for box in boxes) / _MEASURED_AT
    height = sum(max(box[1] / _MEASURED_AT + 0.2, _LINE_HEIGHT) for box in boxes)
    return Label(text, is_math, complex(width, height))


def of_state(state: State) -> Label:
    lines = textwrap.wrap(canvas.name(state, 3 * _NAME_WIDTH), _NAME_WIDTH)
    return of_text("\n".join(lines) or "''")


def of_chance(value: Number, longest: int = 7) -> Label:
    """A short number as it is, other numbers to two digits, and symbols typeset."""
    if scalars.is_sympy(value) and not value.is_Rational:
        import sympy

        try:
            return of_text(f"${sympy.latex(value, fold_short_frac=True)}$", is_math=True)
        except ValueError:  # Matplotlib knows only a part of LaTeX.
            return of_text(canvas.name(value, 30))
    value = scalars.number(value)
    if len(str(value)) <= (longest if isinstance(value, Fraction) else 5):
        return of_text(scalars.show(value))
    if value < 1 and 1 - value < 1e-4:
        return of_text(f"1−{scalars.rounded(Fraction(1 - value), 1)}")
    return of_text(scalars.rounded(Fraction(value), 2 if value < 0.99 else 4))


def points_per_unit(ax: Axes) -> float:
    """The scale at which the axes now show their limits, whichever direction is the tighter."""
    scales = ax.bbox.width / abs(ax.viewLim.width), ax.bbox.height / abs(ax.viewLim.height)
    return float(min(scales) * 72 / ax.figure.dpi)


class KeepInScale(Artist):
    """Shrinks the texts if a later layout shrinks the axes, so that what fitted still fits."""

    zorder = -1

    def __init__(self, texts: list[Text], planned_points_per_unit: float) -> None:
        super().__init__()
        self._texts, self._planned, self._shrunk = texts, planned_points_per_unit, 1.0
        self.set_in_layout(False)

    def draw(self, renderer: RendererBase) -> None:
        shrunk = min(points_per_unit(self.axes) / self._planned, 1.0)
        if shrunk != self._shrunk:
            for text in self._texts:
                text.set_fontsize(text.get_fontsize() * shrunk / self._shrunk)
            self._shrunk = shrunk
