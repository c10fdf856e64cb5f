"""The report as one HTML page, which runs no script and fetches nothing."""

import base64
import html
import io
import warnings
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import chains
from chains._support.display import printable
from chains.plot import canvas
from chains.report.findings import QUICK_STATES, Findings
from chains.report.sections import (
    CLASSES,
    CONVERGENCE,
    ENDING,
    SHOWN_ROWS,
    STATIONARY,
    Section,
    end_name,
    headline,
    sections,
    shown_ends,
    shown_starts,
)
from chains.typing import Array, State

# Up to these numbers of states, the page has a graph, a bar for each state, and the worst start.
_GRAPH_STATES, _BARS, _WORST_START_STATES = 30, canvas.NAMED_TICKS, 500
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 50rem;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { margin-bottom: 0 } h2 { border-bottom: 1px solid #ddd; margin-top: 2rem }
p { margin: .4rem 0 } figure { margin: 1rem 0; text-align: center } img { max-width: 100% }
figcaption, .aside { color: #555; font-size: .9rem }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums;
  display: block; overflow-x: auto }
th, td { text-align: left; padding: .2rem 1.6rem .2rem .4rem; border-bottom: 1px solid #eee }
th { border-color: #999 }
"""


def _text(value: object) -> str:
    return html.escape(printable(value))


def _figure(draw: Callable[[Figure], object], caption: str, size: tuple[float, float]) -> str:
    figure, stream = Figure(size, layout="constrained"), io.BytesIO()
    try:
        draw(figure)
    except (chains.TooLargeError, chains.PrecisionError) as error:
        return f'<p class="aside">No picture. {_text(error)}</p>'
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # The tables show every name in full.
        figure.savefig(stream, format="svg", metadata={"Date": None}, bbox_inches="tight")
    source = "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()
    return (
        f'<figure><img src="{source}" alt="{caption}"><figcaption>{caption}</figcaption></figure>'
    )


def _name_bars(ax: Axes, states: Sequence[State], panels: int = 1) -> None:
    is_crowded = panels * sum(len(canvas.name(state)) + 2 for state in states) > 60
    canvas.name_ticks(ax.xaxis, states, slanted=is_crowded)


def _draw_ends(findings: Findings, figure: Figure) -> None:
    """The chance of each end as stacked bars, unless there is only one, and the mean times."""
    found, rows = findings.absorption, shown_starts(findings, SHOWN_ROWS)
    assert found is not None
    places, chances = np.arange(len(rows)), found.probabilities[rows].astype(float)
    panels = figure.subplots(1, min(len(found.closed), 2), squeeze=False)[0]
    if len(found.closed) > 1:
        below = np.zeros(len(rows))
        ends = shown_ends(chances, len(canvas.CLASS_COLOURS))
        for end, colour in zip(ends, canvas.CLASS_COLOURS, strict=False):
            label = f"ends in {canvas.as_text(canvas.name(end_name(found.closed[end])))}"
            panels[0].bar(places, chances[:, end], bottom=below, color=colour, label=label)
            below += chances[:, end]
        canvas.name_axes(panels[0], "from state", "chance").set_ylim(0, 1)
        figure.legend(loc="outside upper left", ncols=3, frameon=False)
    panels[-1].bar(places, found.times[rows].astype(float), color=canvas.GREY)
    canvas.name_axes(panels[-1], "from state", "mean steps")
    for ax in panels:
        _name_bars(ax, [found.transient[row] for row in rows], len(panels))


def _ending_picture(findings: Findings) -> str:
    if findings.absorption is None:
        return ""
    caption = "Where a run ends, and how soon, from each start in the table."
    return _figure(lambda figure: _draw_ends(findings, figure), caption, (7.5, 3))


def _classes_picture(findings: Findings) -> str:
    chain = findings.chain
    if len(chain) > _GRAPH_STATES:
        caption = "The chain is too large for a graph; this is its transition matrix."
        return _figure(
            lambda figure: chains.plot.matrix(chain, ax=figure.subplots()), caption, (6, 4.8)
        )
    caption = "Each closed class has a colour; transient states are grey."
    if findings.cycle is not None:
        caption += " The irreversible cycle is in red."
    side = min(3 + 0.6 * len(chain), 7.5)
    return _figure(
        lambda figure: chains.plot.graph(chain, cycle=True, ax=figure.subplots()),
        caption,
        (7.5, side),
    )


def _draw_stationary(chain: chains.Chain, masses: Array, ax: Axes) -> None:
    if len(chain) > _BARS:
        ax.plot(masses, color=canvas.BLUE, linewidth=1, drawstyle="steps-mid")
        canvas.name_axes(ax, "state number", "long-run share")
        return
    ax.bar(np.arange(len(chain)), masses, color=canvas.state_colours(chain))
    _name_bars(ax, chain.states)
    canvas.name_axes(ax, "state", "long-run share")


def _stationary_picture(findings: Findings) -> str:
    # The picture says nothing if there are many closed classes, or if each is a single state.
    is_trivial = len(findings.closed) + findings.transient_count == len(findings.chain)
    if findings.stationary is None or len(findings.closed) > _BARS or is_trivial:
        return ""
    masses = findings.stationary.sum(axis=0).astype(float)
    caption = "The stationary distribution of each closed class."
    return _figure(
        lambda figure: _draw_stationary(findings.chain, masses, figure.subplots()),
        caption,
        (6.5, 2.8),
    )


def _convergence_picture(findings: Findings) -> str:
    chain, start = findings.chain, None
    caption = "The distance to the stationary distribution, from the worst start."
    if len(findings.closed) > 1 or len(chain) > _WORST_START_STATES:
        start = (findings.starts or chains.transient_states(chain) or chain.states)[0]
        caption = f"The distance to the limiting distribution, from state {_text(start)}."
    steps = 300 if len(chain) > QUICK_STATES else None
    return _figure(
        lambda figure: chains.plot.convergence(chain, steps, start, ax=figure.subplots()),
        caption,
        (6.5, 3.2),
    )


_PICTURES: dict[str, Callable[[Findings], str]] = {
    ENDING: _ending_picture,
    CLASSES: _classes_picture,
    STATIONARY: _stationary_picture,
    CONVERGENCE: _convergence_picture,
}


def _row(cells: list[str], tag: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in cells) + "</tr>"


def _section(findings: Findings, section: Section) -> str:
    parts = [f"<h2>{_text(section.title)}</h2>", *(f"<p>{_text(s)}</p>" for s in section.sentences)]
    if section.table:
        heading, *rows = section.table
        parts += ["<table>", _row(heading, "th"), *(_row(row, "td") for row in rows), "</table>"]
    if section.cut:
        parts.append(f'<p class="aside">{_text(section.cut)}</p>')
    if section.title in _PICTURES:
        parts.append(_PICTURES[section.title](findings))
    return "\n".join(parts)


def page(findings: Findings, title: str, everything: bool = False) -> str:
    body = "\n".join(_section(findings, section) for section in sections(findings, everything))
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{_text(title)}</title><style>{_STYLE}</style></head><body>
<h1>{_text(title)}</h1>
<p class="aside">A Markov chain of {headline(findings)}, analysed by exact-chains.</p>
{body}
</body></html>
"""
