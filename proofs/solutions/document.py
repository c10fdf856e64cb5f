"""A solution as paragraphs, equations and matrices, in plain text, Markdown and LaTeX."""

import re
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from chains._support.display import text_table
from proofs.solutions.formulas import Math, math

Medium = Literal["text", "markdown", "latex"]
_HEADINGS = {"text": "{}", "markdown": "**{}**", "latex": "\\subsection*{{{}}}"}


def _displayed(source: str, medium: Medium) -> str:
    return f"\\[\n{source}\n\\]" if medium == "latex" else f"$$\n{source}\n$$"


class _Heading(NamedTuple):
    text: str


class _Paragraph(NamedTuple):
    parts: list[str | Math]

    def rendered(self, medium: Medium) -> str:
        def piece(part: str | Math) -> str:
            if isinstance(part, str):
                return part
            return part.text if medium == "text" else f"${getattr(part, medium).strip()}$"

        return "".join(map(piece, self.parts))


class _Equations(NamedTuple):
    lines: tuple[Math, ...]

    def rendered(self, medium: Medium) -> str:
        if medium == "text":
            return "\n".join(f"    {line.text}" for line in self.lines)
        lines = [getattr(line, medium) for line in self.lines]
        aligned = [
            line.replace(" = ", " &= ", 1) if " = " in line else f"&{line}" for line in lines
        ]
        body = " \\\\\n".join(aligned)
        return _displayed(f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}", medium)


class _Table(NamedTuple):
    """The first row and column are headings. A rule is drawn before each column in `rules`."""

    cells: list[list[Math]]
    rules: tuple[int, ...]

    def rendered(self, medium: Medium) -> str:
        rows = [[getattr(cell, medium) for cell in row] for row in self.cells]
        if medium == "text":
            for row in rows:
                for column in reversed(self.rules):
                    row.insert(column, "|")
            return text_table(rows, indent="    ")
        form = "".join("|c" if k in self.rules else "c" for k in range(len(rows[0])))
        heading, *lines = (" & ".join(row) for row in rows)
        body = " \\\\[3pt]\n".join(lines)
        return _displayed(
            f"\\begin{{array}}{{{form}}}\n{heading} \\\\\n\\hline\n{body}\n\\end{{array}}", medium
        )


@dataclass(repr=False)
class Solution:
    """A worked solution, as `explain` gives it.

    `str` gives plain text, and a notebook shows `markdown`.

    Attributes
    ----------
    title
        What is solved.
    text, markdown
        The solution as plain text, and as Markdown.

    Examples
    --------
    >>> proofs.explain(gallery.nonreversible(), "hitting_time", goal=3).title
    'Mean hitting times'
    """

    title: str
    blocks: list[_Heading | _Paragraph | _Equations | _Table] = field(default_factory=list)

    def step(self, heading: str) -> None:
        self.blocks.append(_Heading(heading))

    def say(self, sentence: str, *values: Math) -> None:
        # The tutor's own words, with notation between dollar signs, and a value for each `{}`.
        waiting, parts = list(values), list[str | Math]()
        for piece in re.split(r"(\$.*?\$|\{\})", sentence):
            if piece == "{}":
                parts.append(waiting.pop(0))
            else:
                parts.append(math(piece[1:-1]) if piece.startswith("$") else piece)
        self.blocks.append(_Paragraph(parts))

    def show(self, *equations: Math) -> None:
        if equations:
            self.blocks.append(_Equations(equations))

    def tabulate(self, cells: list[list[Math]], rules: tuple[int, ...] = (1,)) -> None:
        self.blocks.append(_Table(cells, rules))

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
