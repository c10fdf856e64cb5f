"""Pieces of mathematics, each written for a terminal, for LaTeX and for a notebook."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from chains._support import latex
from chains._support.display import printable

_SIGNS = {
    "π": r"\pi ",
    "σ": r"\sigma ",
    "λ": r"\lambda ",
    "α": r"\alpha ",
    "δ": r"\delta ",
    "→": r"\to ",
    "←": r"\leftarrow ",
    "·": r"\cdot ",
    "≠": r"\neq ",
    "≥": r"\geq ",
    "∞": r"\infty ",
    "Σ": r"\sum ",
    "−": "-",
    "²": "^2",
    "ⁿ": "^n",
    "⁻¹": "^{-1}",
    "gcd": r"\gcd",
    "min": r"\min",
    "cos": r"\cos",
    "sin": r"\sin",
    "det": r"\det",
}
# A notebook's mathematics lacks LaTeX's text commands, and its Markdown must see no markup.
_IN_A_NOTEBOOK = {sign: "\\" + sign for sign in "#$%&_{} "} | {
    "\\": r"\backslash ",
    "<": r"\lt ",
    ">": r"\gt ",
    "[": r"\lbrack ",
    "]": r"\rbrack ",
    "|": r"\vert ",
    "*": r"\ast ",
    "~": r"\sim ",
    "^": r"\wedge ",
    "`": r"\backprime ",
    "-": r"\text{-}",
    "'": r"\text{'}",
    "=": "{=}",
}


class Math(NamedTuple):
    text: str
    latex: str
    markdown: str


def typeset(text: str, source: str) -> Math:
    """Mathematics whose LaTeX a notebook can show too."""
    return Math(text, source, source)


def name(value: object) -> Math:
    """A user's name for something, which stays text."""
    text = printable(value)
    if re.fullmatch(r"-?[0-9]+", text):
        return typeset(text, text)
    in_a_notebook = "".join(_IN_A_NOTEBOOK.get(character, character) for character in text)
    in_latex = latex.text(text).replace("=", "{=}")
    return Math(text, rf"\text{{{in_latex}}}", rf"\mathrm{{{in_a_notebook}}}")


def math(*parts: str | Math) -> Math:
    """The parts in a row. Strings are the tutor's own notation, never a user's text."""
    pieces = [
        part
        if isinstance(part, Math)
        else typeset(part, re.sub("|".join(_SIGNS), lambda sign: _SIGNS[sign[0]], part))
        for part in parts
    ]
    return Math(*("".join(piece[medium] for piece in pieces) for medium in range(3)))


def joined(separator: str, parts: Iterable[str | Math]) -> Math:
    pieces = [piece for part in parts for piece in (separator, part)]
    return math(*pieces[1:])


def equation(*sides: str | Math) -> Math:
    """`a = b = c`, without a side that only repeats the one before."""
    written = list(map(math, sides))
    return joined(" = ", [side for k, side in enumerate(written) if side not in written[k - 1 : k]])


def bracketed(inner: Math) -> Math:
    return math(typeset("(", r"\left("), inner, typeset(")", r"\right)"))


def braced(parts: Iterable[Math]) -> Math:
    return math(typeset("{", r"\{"), joined(", ", parts), typeset("}", r"\}"))


def raised(base: str | Math, exponent: int) -> Math:
    return math(base, typeset(f"^{exponent}", f"^{{{exponent}}}"))
