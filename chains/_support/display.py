"""Tables for terminals and notebooks. Users' text stays text in both."""

import html
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np


def printable(value: Any) -> str:
    """`str(value)` with control characters and escape codes spelled out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(value))


def text_table(rows: Sequence[Sequence[Any]], indent: str = "  ") -> str:
    """Rows of cells, in aligned columns."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(len(row[k]) for row in cells) for k in range(len(cells[0]))]
    return "\n".join((indent + "   ".join(map(str.ljust, row, widths))).rstrip() for row in cells)


def html_table(rows: Sequence[Sequence[Any]], caption: str = "") -> str:
    """The same for a notebook; the first row and column are headings."""

    def cell(value: Any, heading: bool) -> str:
        tag = "th" if heading else "td"
        return f"<{tag}>{html_text(value)}</{tag}>"

    body = "".join(
        "<tr>" + "".join(cell(value, i == 0 or k == 0) for k, value in enumerate(row)) + "</tr>"
        for i, row in enumerate(rows)
    )
    title = f"<caption>{html_text(caption)}</caption>" if caption else ""
    return f'<table class="tex2jax_ignore mathjax_ignore">{title}{body}</table>'


def html_text(value: Any) -> str:
    """Text for a page. A dollar sign is set apart so that a notebook does not read mathematics."""
    return html.escape(printable(value)).replace("$", "<span>$</span>")


def brief(value: Any, limit: int = 60) -> str:
    """A `repr` that fits in a message."""
    text = repr(value.item() if isinstance(value, np.generic) else value)
    if "np." in text:  # NumPy's scalars within it print as plain numbers.
        with np.printoptions(legacy="1.25"):
            text = repr(value)
    return text if len(text) <= limit else text[: limit - 1] + "…"


def some(values: Sequence[Any], count: int = 6) -> str:
    """The first few of a sequence, for a message."""
    first = [brief(value) for value in itertools.islice(values, count + 1)]
    return ", ".join(first[:count]) + (", …" if len(first) > count else "")


def count(size: int) -> str:
    """A number of states, for a message."""
    return f"{size:,}" if size < 10**15 else f"about 1e{math.log10(size):.0f}"
