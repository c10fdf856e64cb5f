"""Classes, stationary laws, reversibility, convergence and variances.

examples:
  chains report examples/nonreversible.csv
  chains report examples/four_states.csv --exact --json
"""

import argparse

from chains.cli import options as shared
from chains.display import printable
from chains.report.findings import as_data, gather
from chains.report.sections import headline, sections


def add_options(parser: argparse.ArgumentParser) -> None:
    shared.add_file(parser)
    parser.add_argument("--all", action="store_true", help="cut no table, skip no slow analysis")


def run(options: argparse.Namespace) -> None:
    findings = gather(*shared.read_chain(options), options.all)
    if options.json:
        shared.print_json(as_data(findings))
    else:
        print(f"{printable(options.file)}: {headline(findings)}\n")
        shared.print_sections(*sections(findings, options.all))
