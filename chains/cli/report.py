"""Absorption, classes, stationary distributions, reversibility, convergence and variances.

examples:
  chains report examples/nonreversible.csv
  chains report examples/gamblers_ruin.csv --exact
  chains report examples/four_states.csv --exact --json
  chains report examples/reducible.csv --html report.html
"""

import argparse
import os
from pathlib import Path

from chains._support.display import printable
from chains.cli import shared
from chains.formats.writing import write_atomically
from chains.report.findings import as_data, gather
from chains.report.sections import headline, sections


def add_options(parser: argparse.ArgumentParser) -> None:
    shared.add_file(parser)
    parser.add_argument("--all", action="store_true", help="cut no table, skip no slow analysis")
    parser.add_argument("--html", metavar="OUT", help="also write a page that needs no network")


def run(options: argparse.Namespace) -> None:
    findings = gather(*shared.read_chain(options), options.all)
    if options.html:
        from chains.report.page import page

        title = "standard input" if options.file == "-" else os.path.basename(options.file)
        write_atomically({Path(options.html): page(findings, title, options.all).encode()})
    if options.json:
        shared.print_json(as_data(findings))
    else:
        print(f"{printable(options.file)}: {headline(findings)}\n")
        shared.print_sections(*sections(findings, options.all))
