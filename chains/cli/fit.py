"""Estimate a chain from a table of observed states, long (id, time, state) or wide.

examples:
  chains fit examples/visits.csv
  chains fit examples/visits.csv --state state --pseudo-count 0.5 --output fitted.json
"""

import argparse
from pathlib import Path

from scipy import sparse

import chains
from chains.cli import options as shared
from chains.formats.writing import save
from chains.report.sections import Section, counted, cut_note, number

_SHOWN = 40


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the observations, or - for standard input")
    parser.add_argument("--state", "--column", metavar="COLUMN", help="the column of states")
    parser.add_argument("--id", metavar="COLUMN", help="the column that tells sequences apart")
    parser.add_argument("--time", metavar="COLUMN", help="the column to order records by")
    parser.add_argument("--wide", action="store_true", default=None, help="each row is a sequence")
    parser.add_argument("--header", action=argparse.BooleanOptionalAction, help="line 1 has names")
    parser.add_argument("--pseudo-count", default="0", metavar="X", help="added to every count (0)")
    parser.add_argument("--level", type=float, default=0.95, help="of the intervals (0.95)")
    parser.add_argument("--exact", action="store_true", help="give fractions")
    parser.add_argument("-o", "--output", metavar="OUT", help="write the fitted chain to this file")
    parser.add_argument("--all", action="store_true", help="do not cut the table")
    shared.add_json(parser)


def _sections(found: chains.Fit, everything: bool) -> list[Section]:
    chain, counts, test = found.chain, sparse.coo_array(found.counts), found.order_test
    table = [["from", "to", "count", "probability", f"{100 * found.level:g}% interval"]]
    chances = chain.storage.at(counts.row, counts.col).tolist()
    for i, j, count, chance in list(zip(counts.row, counts.col, counts.data, chances, strict=True))[
        : None if everything else _SHOWN
    ]:
        low, high = found.intervals[i, j]
        table.append(
            [
                str(chain.states[i]),
                str(chain.states[j]),
                f"{count:,}",
                number(chance),
                f"{low:.3g} to {high:.3g}",
            ]
        )
    summary = f"{counted(int(counts.sum()), 'transition')} among {counted(len(chain), 'state')}."
    verdict = "The data give no reason to go beyond first order"
    if test.p_value < 1 - found.level:
        verdict = "First order is not enough: the last state but one matters too"
    figures = (
        f"G = {test.statistic:.4g} on {test.degrees_of_freedom} degrees of freedom, p = "
        f"{test.p_value:.2g}"
    )
    return [
        Section("Fitted chain", [summary], table, cut_note(len(table) - 1, counts.nnz)),
        Section("Order", [f"{verdict} ({figures})."]),
    ]


def run(options: argparse.Namespace) -> None:
    given = {
        name: getattr(options, name)
        for name in ("pseudo_count", "level", "id", "time", "state", "wide", "header")
    }
    source = "-" if options.file == "-" else Path(options.file)
    found = chains.fit(source, arithmetic="exact" if options.exact else "float", **given)
    notes = found.notes + (save(found.chain, options.output, None) if options.output else [])
    if options.output == "-":
        shared.print_notes(notes)
    elif options.json:
        shared.print_json(
            {
                "states": found.chain.states,
                "counts": sparse.coo_array(found.counts).toarray(),
                "matrix": found.chain.storage.dense(),
                "intervals": found.intervals,
                "unobserved": found.unobserved,
                "order_test": vars(found.order_test),
                "notes": notes,
            }
        )
    else:
        shared.print_sections(*_sections(found, options.all), notes=notes)
