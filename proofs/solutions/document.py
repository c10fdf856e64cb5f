"""A solution as paragraphs and displayed equations, in plain text, Markdown and LaTeX."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal, NamedTuple

from chains._support.display import printable
from chains.extend import scalars
from chains.typing import Number

_SIGNS = {
    "π": r"\pi ",
    "σ²": r"\sigma^2",
    "→": r"\to ",
    "·": r"\cdot ",
    "≠": r"\neq ",
    "∞": r"\infty ",
    "Σ": r"\sum ",
    "−": "-",
    "²": "^2",
    "gcd": r"\gcd",
}
_LATEX = {c: "\\" + c for c in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
_ACCENTS = {
    "\u0300": "`",
    "\u0301": "'",
    "\u0302": "^",
    "\u0303": "~",
    "\u0308": '"',
    "\u0327": "c",
}


class Math(NamedTuple):
    text: str
    latex: str


def math(*parts: str | Math) -> Math:
    """Strings are the tutor's own notation, never a user's text."""
    pieces = [
        part
        if isinstance(part, Math)
        else Math(part, re.sub("|".join(_SIGNS), lambda m: _SIGNS[m[0]], part))
        for part in parts
    ]
    return Math("".join(piece.text for piece in pieces), "".join(piece.latex for piece in pieces))


def joined(separator: str, parts: list[Math]) -> Math:
    pieces = [piece for part in parts for piece in (separator, part)]
    return math(*pieces[1:])


def number(value: Number, as_factor: bool = False) -> Math:
    """With `as_factor`, in brackets if it has a sign or is a sum."""
    if scalars.is_sympy(value):
        import sympy

        found = Math(str(value), sympy.latex(value))
    elif isinstance(value, Fraction) and value.denominator > 1:
        sign = "-" if value < 0 else ""
        found = Math(str(value), rf"{sign}\tfrac{{{abs(value.numerator)}}}{{{value.denominator}}}")
    elif value == float("inf"):
        found = math("∞")
    else:
        text = scalars.show(value + 0, 6)  # Adding zero turns -0.0 into 0.0.
        found = Math(text, re.sub(r"e\+?(-?)0*(\d+)", r"\\times 10^{\1\2}", text))
    if as_factor and (found.text.startswith("-") or getattr(value, "is_Add", False)):
        return Math(f"({found.text})", rf"\left({found.latex}\right)")
    return found


def _latex_text(text: str) -> str:
    def escaped(character: str) -> str:
        if character.isascii():
            return _LATEX.get(character, character)
        letter, *marks = list(unicodedata.normalize("NFD", character))
        if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
            return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
        return f"[U+{ord(character):04X}]"  # Plain LaTeX has no glyph for it.

    return "".join(map(escaped, printable(text)))


def _markdown_text(text: str) -> str:
    plain = printable(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*_\[\]#|~!$])", r"\\\1", plain)


Medium = Literal["text", "markdown", "latex"]
_ESCAPES: dict[Medium, Callable[[str], str]] = {
    "text": printable,
    "markdown": _markdown_text,
    "latex": _latex_text,
}
_HEADINGS = {"text": "{}", "markdown": "**{}**", "latex": "\\subsection*{{{}}}"}


class _Heading(NamedTuple):
    text: str


class _Paragraph(NamedTuple):
    parts: tuple[str | Math, ...]

    def rendered(self, medium: Medium) -> str:
        def piece(part: str | Math) -> str:
            if isinstance(part, Math):
                return part.text if medium == "text" else f"${part.latex.strip()}$"
            return _ESCAPES[medium](part)

        return "".join(map(piece, self.parts))


class _Equations(NamedTuple):
    lines: tuple[Math, ...]

    def rendered(self, medium: Medium) -> str:
        if medium == "text":
            return "\n".join(f"    {line.text}" for line in self.lines)
        aligned = " \\\\\n".join(line.latex.replace(" = ", " &= ", 1) for line in self.lines)
        opening, closing = ("\\[", "\\]") if medium == "latex" else ("$$", "$$")
        return f"{opening}\n\\begin{{aligned}}\n{aligned}\n\\end{{aligned}}\n{closing}"


@dataclass(repr=False)
class Solution:
    """A worked solution. `str` gives plain text, and a notebook shows `markdown`.

    >>> proofs.explain(gallery.nonreversible(), "hitting_time", goal=3).title
    'Mean hitting times'
    """

    title: str
    blocks: list[_Heading | _Paragraph | _Equations] = field(default_factory=list)

    def step(self, heading: str) -> None:
        self.blocks.append(_Heading(heading))

    def say(self, *parts: str | Math) -> None:
        self.blocks.append(_Paragraph(parts))

    def show(self, *equations: Math) -> None:
        self.blocks.append(_Equations(equations))

    def _rendered(self, medium: Medium) -> list[str]:
        steps, texts = 0, []
        for block in self.blocks:
            if isinstance(block, _Heading):
                steps += 1
                texts.append(_HEADINGS[medium].format(f"{steps}. {block.text}"))
            else:
                texts.append(block.rendered(medium))
        return texts

    @property
    def text(self) -> str:
        return "\n\n".join([self.title, *self._rendered("text")])

    @property
    def markdown(self) -> str:
        return "\n\n".join([f"### {self.title}", *self._rendered("markdown")]) + "\n"

    @property
    def latex_body(self) -> str:
        """For a document of your own, which must load `amsmath`."""
        return "\n\n".join([f"\\section*{{{self.title}}}", *self._rendered("latex")]) + "\n"

    @property
    def latex(self) -> str:
        """A whole document."""
        preamble = (
            "\\documentclass{article}\n\\usepackage{amsmath}\n\\setlength{\\parindent}{0pt}\n"
        )
        return f"{preamble}\\begin{{document}}\n{self.latex_body}\\end{{document}}\n"

    def __repr__(self) -> str:
        return self.text

    def _repr_markdown_(self) -> str:
        return self.markdown
