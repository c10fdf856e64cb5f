"""Graphviz DOT, for output only."""

from chains._support.display import printable
from chains.chain import Chain
from chains.coercion import scalars
from chains.errors import FormatError
from chains.formats.draft import Draft
from chains.formats.request import Request
from chains.formats.source import Source


def _quoted(value: object) -> str:
    """A label in which nothing is an escape or an entity."""
    text = printable(value).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
    return f'"{text}"'


def read(source: Source, request: Request) -> Draft:
    raise FormatError("DOT is written, but not read. Keep the chain as JSON or CSV.")


def write(chain: Chain) -> bytes:
    rows, columns, values = chain.storage.entries
    nodes = [f"  {k} [label={_quoted(state)}];\n" for k, state in enumerate(chain.states)]
    labels = (_quoted(scalars.show(value, 4)) for value in values.tolist())
    edges = map("  {} -> {} [label={}];\n".format, rows, columns, labels)
    return "".join(["digraph chain {\n  rankdir=LR;\n", *nodes, *edges, "}\n"]).encode()
