"""Write a chain in another format, which the new name's ending gives.

examples:
  chains convert examples/nonreversible.csv chain.json
  chains convert examples/four_states.csv - --to dot
"""

import argparse

from chains.cli import shared
from chains.formats.writing import WRITERS, save


def add_options(parser: argparse.ArgumentParser) -> None:
    shared.add_file(parser, json_output=False)
    parser.add_argument("out", metavar="OUT", help="the file to write, or - for standard output")
    parser.add_argument("--to", choices=WRITERS, help="the format, if the name does not tell")


def run(options: argparse.Namespace) -> None:
    chain, notes = shared.read_chain(options)
    shared.print_notes(notes + save(chain, options.out, options.to))
