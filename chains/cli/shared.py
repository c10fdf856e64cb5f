"""What the commands share: reading the file, naming states, and printing."""

import argparse
import json
import sys
from typing import Any

from chains._support.display import printable
from chains.chain import Chain
from chains.errors import InvalidArgumentError
from chains.formats.draft import Repairs, finish
from chains.formats.reading import draft_of, naming
from chains.formats.request import Request
from chains.report.findings import jsonable
from chains.report.sections import Section
from chains.typing import State


def add_file(parser: argparse.ArgumentParser, json_output: bool = True) -> None:
    parser.add_argument("file", metavar="FILE", help="the chain, or - for standard input")
    group = parser.add_argument_group("reading the file")
    group.add_argument("--exact", action="store_true", help="compute with fractions")
    group.add_argument("--format", help="the format, if name and content do not tell")
    group.add_argument("--normalize", action="store_true", help="divide each row by its sum")
    group.add_argument("--transpose", action="store_true", help='columns are the "from" states')
    for name, does in (("--drop", "leave a state out"), ("--absorbing", "make a state stay put")):
        group.add_argument(name, action="append", default=[], metavar="STATE", help=does)
    add_table_options(group)
    if json_output:
        add_json(parser)


def add_table_options(group: "argparse._ArgumentGroup") -> None:
    """The options of every command that reads a table."""
    group.add_argument("--source", metavar="COLUMN", help="in a list of moves, the state left")
    group.add_argument("--target", metavar="COLUMN", help="in a list of moves, the state entered")
    group.add_argument("--weight", metavar="COLUMN", help="the probabilities or counts")
    group.add_argument("--decimal", metavar="MARK", help=". or , if the other groups thousands")
    group.add_argument("--sheet", help="the sheet of a workbook")
    group.add_argument("--encoding", help="of the text, if it is not UTF or Windows-1252")


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON, for programs")


def read_chain(options: argparse.Namespace) -> tuple[Chain, list[str]]:
    repairs = Repairs(options.transpose, options.drop, options.absorbing, options.normalize)
    columns = {name: getattr(options, name) for name in ("source", "target", "weight")}
    request = Request(options.exact, decimal=options.decimal, **columns)
    with naming(options.file):
        draft = draft_of(options.file, request, options.format, options.encoding, options.sheet)
        return finish(draft, "exact" if options.exact else None, repairs), draft.notes


def state_named(chain: Chain, text: str) -> State:
    """The state that is written as `text`. Spaces do not matter in a tuple."""
    if text in chain.states:
        return text
    bare = text.replace(" ", "")
    matches = [state for state in chain.states if str(state).replace(" ", "") == bare]
    is_index = text.isdecimal() and int(text) < len(chain)
    if not matches and is_index and isinstance(chain.states[0], tuple):
        matches = [chain.states[int(text)]]  # A model checker's number for the state.
    if len(matches) > 1:
        raise InvalidArgumentError(f"{len(matches)} states are written as {text!r}.")
    return matches[0] if matches else chain.states[chain.index(text)]


def print_notes(notes: list[str]) -> None:
    """For a command whose output is data."""
    for note in notes:
        print(f"chains: note: {printable(note)}", file=sys.stderr)


def print_json(data: Any) -> None:
    print(json.dumps(jsonable(data)))


def print_sections(*sections: Section, notes: list[str] | None = None) -> None:
    first = [Section("Notes on the file", notes)] if notes else []
    print(*first, *sections, sep="\n\n")
