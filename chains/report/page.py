"""The report as one HTML page, which runs no script and fetches nothing."""

import base64
import html
import io
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import chains
from chains._support.display import printable
from chains.plot import canvas
from chains.report.findings import Findings
from chains.report.sections import Section, headline, sections

_GRAPH_STATES, _BARS = 30, 25
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 50rem;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { margin-bottom: 0 } h2 { border-bottom: 1px solid #ddd; margin-top: 2rem }
p { margin: .4rem 0 } figure { margin: 1rem 0; text-align: center } img { max-width: 100% }
figcaption, .aside { color: #555; font-size: .9rem }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .2rem 1.6rem .2rem .4rem; border-bottom: 1px solid #eee }
th { border-color: #999 }
"""


def _text(value: Any) -> str:
    return html.escape(printable(value))


def _figure(draw: Callable[[Any], Any], caption: str, size: tuple[float, float]) -> str:
    figure, stream = Figure(size, layout="constrained"), io.BytesIO()
    try:
        draw(figure.subplots())
    except (chains.TooLargeError, chains.PrecisionError) as error:
        return f'<p class="aside">No picture. {_text(error)}</p>'
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # The tables show every name in full.
        figure.savefig(stream, format="svg", metadata={"Date": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()
    return (
        f'<figure><img src="{source}" alt="{caption}"><figcaption>{caption}</figcaption></figure>'
    )


def _law(findings: Findings, ax: Any) -> None:
    assert findings.stationary is not None
    chain, masses = findings.chain, findings.stationary.sum(axis=0).astype(float)
    partition = chain.storage.partition
    if len(chain) > _BARS:
        ax.plot(masses, color=canvas.BLUE, linewidth=1, drawstyle="steps-mid")
        canvas.labelled(ax, "state number", "long-run share")
        return
    ranks = (np.cumsum(partition.closed) - 1)[partition.labels] % len(canvas.CLASS_COLOURS)
    ax.bar(np.arange(len(chain)), masses, color=[canvas.CLASS_COLOURS[k] for k in ranks])
    slant = (
        {"rotation": 45, "ha": "right"}
        if sum(len(canvas.name(x)) + 2 for x in chain.states) > 60
        else {}
    )
    canvas.name_ticks(ax.xaxis, chain.states, **slant)
    canvas.labelled(ax, "state", "long-run share")


def _picture(findings: Findings, title: str) -> str:
    chain = findings.chain
    if title == "Classes" and len(chain) <= _GRAPH_STATES:
        caption = "Each closed class has a colour; transient states are grey."
        caption += " The irreversible cycle is in red." * (findings.cycle is not None)
        side = min(4.2 + 0.15 * len(chain), 7.5)
        return _figure(lambda ax: chains.plot.graph(chain, cycle=True, ax=ax), caption, (7.5, side))
    if title == "Classes":
        caption = "The chain is too large for a graph; this is its transition matrix."
        return _figure(lambda ax: chains.plot.matrix(chain, ax=ax), caption, (6, 4.8))
    if title.startswith("Stationary") and findings.stationary is not None:
        if len(findings.closed) > _BARS:  # So many laws at once say nothing.
            return ""
        return _figure(
            lambda ax: _law(findings, ax), "The stationary law of each closed class.", (6.5, 2.8)
        )
    if title != "Convergence":
        return ""
    start, caption = None, "How far the law is from equilibrium, from the worst start."
    if len(findings.closed) > 1 or len(chain) > 500:
        firsts = sorted(chain.labels.get("init", ()), key=chain.index)
        start = (firsts or chains.transient_states(chain) or chain.states)[0]
        caption = f"How far the law is from its limit, starting from state {_text(start)}."
    steps = 300 if len(chain) > 2000 else None
    return _figure(
        lambda ax: chains.plot.convergence(chain, steps, start, ax=ax), caption, (6.5, 3.2)
    )


def _section(findings: Findings, section: Section) -> str:
    parts = [f"<h2>{_text(section.title)}</h2>", *(f"<p>{_text(s)}</p>" for s in section.sentences)]
    parts.append(_picture(findings, section.title))
    if section.table:
        tags = ["th"] + ["td"] * (len(section.table) - 1)
        rows = (
            "".join(f"<{t}>{_text(c)}</{t}>" for c in row)
            for t, row in zip(tags, section.table, strict=True)
        )
        parts.append("<table><tr>" + "</tr>\n<tr>".join(rows) + "</tr></table>")
    return "\n".join([*parts, f'<p class="aside">{_text(section.cut)}</p>' * bool(section.cut)])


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
