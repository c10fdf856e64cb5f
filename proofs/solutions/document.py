"""A solution as paragraphs and displayed equations, in plain text, Markdown and LaTeX."""

import re
import unicodedata
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from chains._support.display import printable
from chains.extend import scalars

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
    return math(*[piece for part in parts for piece in (separator, part)][1:])


def number(value: Any, as_factor: bool = False) -> Math:
    """With `as_factor`, in brackets if it has a sign or is a sum."""
    if scalars.is_sympy(value):
        import sympy

        found = Math(str(value), sympy.latex(value))
    elif isinstance(value, Fraction) and value.denominator > 1:
        sign = "-" * (value < 0)
        found = Math(str(value), rf"{sign}\tfrac{{{abs(value.numerator)}}}{{{value.denominator}}}")
    elif value == float("inf"):
        found = math("∞")
    else:
        text = scalars.show(value + 0, 6)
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


@dataclass(repr=False)
class Solution:
    """A worked solution. `str` gives plain text, and a notebook shows `markdown`.

    >>> proofs.explain(gallery.nonreversible(), "hitting_time", goal=3).title
    'Mean hitting times'
    """

    title: str
    blocks: list[tuple[str, Any]] = field(default_factory=list)

    def step(self, heading: str) -> None:
        self.blocks.append(("step", heading))

    def say(self, *parts: str | Math) -> None:
        self.blocks.append(("say", parts))

    def show(self, *equations: Math) -> None:
        self.blocks.append(("show", equations))

    def _rendered(self, medium: str) -> list[str]:
        escape = {"text": printable, "markdown": _markdown_text, "latex": _latex_text}[medium]
        heading = {"text": "{}", "markdown": "**{}**", "latex": "\\subsection*{{{}}}"}[medium]
        steps, found = 0, []
        for kind, content in self.blocks:
            if kind == "step":
                found.append(heading.format(f"{(steps := steps + 1)}. {content}"))
            elif kind == "say":
                inline = (
                    (lambda m: m.text) if medium == "text" else lambda m: f"${m.latex.strip()}$"
                )
                found.append(
                    "".join(inline(p) if isinstance(p, Math) else escape(p) for p in content)
                )
            elif medium == "text":
                found.append("\n".join(f"    {line.text}" for line in content))
            else:
                lines = " \\\\\n".join(line.latex.replace(" = ", " &= ", 1) for line in content)
                opening, closing = ("\\[", "\\]") if medium == "latex" else ("$$", "$$")
                found.append(f"{opening}\n\\begin{{aligned}}\n{lines}\n\\end{{aligned}}\n{closing}")
        return found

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
