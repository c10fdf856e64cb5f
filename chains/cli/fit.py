"""Estimate a chain from observed states: a log, a table of moves or counts, paths or FASTA.

examples:
  chains fit examples/visits.csv
  chains fit examples/visits.csv --state state --pseudo-count 0.5 --output fitted.json
  chains fit examples/visits.csv --order 2 --compare-orders 0,1,2
  chains fit examples/visits.csv --reversible --interval stationary --seed 1
  chains fit examples/visits.csv --lag 2 --interval hitting-time --goal hospital --seed 1
"""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import chains
from chains.cli import shared
from chains.fitting.orders import OrderTest
from chains.fitting.result import wilson
from chains.formats.writing import save
from chains.report.sections import Section, counted, cut_note, number
from chains.typing import Array

_SHOWN = 40
_ANALYSES: dict[str, Callable[..., Array]] = {
    "stationary": chains.stationary,
    "hitting-time": chains.hitting_time,
    "hitting-probability": chains.hitting_probability,
}
_MODEL_OPTIONS = ("reversible", "pseudo_count", "level")
_FILE_OPTIONS = ("source", "target", "weight", "decimal", "encoding", "sheet")
_LOG_OPTIONS = (
    *("id", "time", "state", "ignore"),
    *("wide", "header", "dayfirst", "time_format", "separator"),
)


class _Interval(NamedTuple):
    """A value for each state, with its credible interval."""

    analysis: str
    estimate: Array
    low: Array
    high: Array


def _orders(text: str) -> list[int]:
    return list(map(int, text.split(",")))


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the observations, or - for standard input")
    yes_or_no = argparse.BooleanOptionalAction
    columns: dict[str, Any] = {"action": "append", "metavar": "COLUMN"}
    table = parser.add_argument_group("reading the file")
    table.add_argument("--state", "--column", metavar="COLUMN", help="the column of states")
    table.add_argument("--id", **columns, help="a column that tells sequences apart")
    table.add_argument("--time", **columns, help="a column to order records by")
    table.add_argument("--ignore", **columns, help="a column that plays no part")
    table.add_argument("--states", metavar="A,B,C", help="the states, in order")
    table.add_argument("--wide", action=yes_or_no, help="each row is a sequence")
    table.add_argument("--header", action=yes_or_no, help="line 1 has names")
    table.add_argument("--dayfirst", action=yes_or_no, help="01/02/2024 is in February")
    table.add_argument("--time-format", metavar="FORMAT", help="such as %%d/%%m/%%Y")
    table.add_argument("--separator", metavar="TEXT", help="between the states of a path")
    table.add_argument("--counts", action="store_true", help="the file is a table of counts")
    shared.add_table_options(table)
    model = parser.add_argument_group("the model")
    model.add_argument("--order", type=int, default=1, help="how many past values matter (1)")
    model.add_argument("--lag", type=int, default=1, help="observations in one step (1)")
    model.add_argument("--reversible", action="store_true", help="the best reversible chain")
    model.add_argument("--pseudo-count", default="0", metavar="X", help="added to every count (0)")
    model.add_argument("--exact", action="store_true", help="give fractions")
    output = parser.add_argument_group("the output")
    output.add_argument("--compare-orders", type=_orders, metavar="0,1,2", help="by AIC and BIC")
    output.add_argument("--interval", choices=_ANALYSES, help="a value with its credible interval")
    output.add_argument("--goal", action="append", metavar="STATE", help="the state to hit")
    output.add_argument("--level", type=float, default=0.95, help="of the intervals (0.95)")
    output.add_argument("--seed", type=int, help="for credible intervals that can be repeated")
    output.add_argument("-o", "--output", metavar="OUT", help="write the fitted chain to this file")
    output.add_argument("--all", action="store_true", help="do not cut the table")
    shared.add_json(parser)


def _given(options: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(options, name) for name in names}


def _require_consistent(options: argparse.Namespace) -> None:
    defaults = dict.fromkeys([*_LOG_OPTIONS, "compare_orders"]) | {"order": 1, "lag": 1}
    given = [name for name, default in defaults.items() if getattr(options, name) != default]
    if options.counts and given:
        flag = given[0].replace("_", "-")
        raise chains.InvalidArgumentError(f"--{flag} needs sequences, and not --counts.")
    if bool(options.goal) != (options.interval in ("hitting-time", "hitting-probability")):
        raise chains.InvalidArgumentError(
            "--goal goes with --interval hitting-time or hitting-probability, and they need it."
        )
    if options.compare_orders and options.file == "-":
        raise chains.InvalidArgumentError("--compare-orders needs a file, not standard input.")


def _fitted(options: argparse.Namespace) -> tuple[chains.Fit, chains.OrderComparison | None]:
    source = "-" if options.file == "-" else Path(options.file)
    reading = _given(options, _FILE_OPTIONS)
    reading["states"] = options.states and [name.strip() for name in options.states.split(",")]
    model = _given(options, _MODEL_OPTIONS)
    model["arithmetic"] = "exact" if options.exact else "float"
    if options.counts:
        return chains.fit_counts(source, **reading, **model), None
    reading |= _given(options, _LOG_OPTIONS)
    found = chains.fit(source, order=options.order, lag=options.lag, **reading, **model)
    if not options.compare_orders:
        return found, None
    with warnings.catch_warnings(action="ignore"):  # The fit has given them.
        return found, chains.compare_orders(source, options.compare_orders, **reading)


def _interval(found: chains.Fit, options: argparse.Namespace) -> _Interval:
    analysis = _ANALYSES[options.interval]
    if options.goal:
        goal = set().union(*(_goal_states(found, text) for text in options.goal))
        analysis = partial(analysis, goal=goal)
    estimate = analysis(found.chain.astype("float"))
    return _Interval(options.interval, estimate, *found.credible_interval(analysis, options.seed))


def _goal_states(found: chains.Fit, text: str) -> set[Any]:
    """At a higher order, a value stands for every run that ends in it."""
    runs = found.chain.states if found.order > 1 else ()
    return {run for run in runs if str(run[-1]) == text} or {shared.state_named(found.chain, text)}


def _order_test(found: chains.Fit) -> OrderTest | None:
    try:
        return found.order_test
    except chains.InvalidArgumentError:  # There were only counts.
        return None


def _amount(count: float) -> str:
    return f"{count:,.0f}" if count % 1 == 0 else f"{count:,.6g}"


def _moves_section(found: chains.Fit, shown: int | None) -> Section:
    chain, counts = found.chain, sparse.coo_array(found.counts)
    rows, columns, seen = counts.row[:shown], counts.col[:shown], counts.data[:shown]
    chances = chain.storage.at(rows, columns).tolist()
    bounds = wilson(seen / found.lag, counts.sum(axis=1)[rows] / found.lag, found.level)
    table = [["from", "to", "count", "probability", f"{100 * found.level:g}% interval"]]
    for i, j, count, chance, (low, high) in zip(rows, columns, seen, chances, bounds, strict=True):
        ends = str(chain.states[i]), str(chain.states[j])
        table.append([*ends, _amount(count), number(chance), f"{low:.3g} to {high:.3g}"])
    total = counts.sum()
    steps = counted(int(total), "transition") if total % 1 == 0 else f"{_amount(total)} transitions"
    summary = [
        f"{steps} among {counted(len(chain), 'state')}.",
        f"The log-likelihood is {found.log_likelihood:.6g}.",
    ]
    return Section("Fitted chain", summary, table, cut_note(len(rows), counts.nnz))


def _order_section(found: chains.Fit, test: OrderTest) -> Section:
    order = "first order" if found.order == 1 else f"order {found.order}"
    verdict = f"The data give no reason to go beyond {order}"
    if test.p_value < 1 - found.level:
        earlier = "the last state but one" if found.order == 1 else "the value before"
        verdict = f"{order.capitalize()} is not enough: {earlier} matters too"
    figures = (
        f"G = {test.statistic:.4g} on {test.degrees_of_freedom} degrees of freedom, p = "
        f"{test.p_value:.2g}"
    )
    return Section("Order", [f"{verdict} ({figures})."])


def _interval_section(found: chains.Fit, interval: _Interval, shown: int | None) -> Section:
    table = [["state", "estimate", f"{100 * found.level:g}% credible interval"]]
    for k in np.arange(len(found.chain))[:shown].tolist():
        bounds = f"{interval.low[k]:.3g} to {interval.high[k]:.3g}"
        table.append([str(found.chain.states[k]), number(float(interval.estimate[k])), bounds])
    title = (
        interval.analysis.replace("-", " ")
        .replace("stationary", "stationary distribution")
        .capitalize()
    )
    return Section(title, [], table, cut_note(len(table) - 1, len(found.chain)))


def run(options: argparse.Namespace) -> None:
    _require_consistent(options)
    found, comparison = _fitted(options)
    interval = _interval(found, options) if options.interval else None
    notes = found.notes + (save(found.chain, options.output, None) if options.output else [])
    if options.output == "-":
        shared.print_notes(notes)
        return
    test = _order_test(found)
    if options.json:
        data = {
            "states": found.chain.states,
            "intervals": found.intervals,
            "counts": sparse.coo_array(found.counts).toarray(),
            "matrix": found.chain.storage.dense(),
            "log_likelihood": found.log_likelihood,
            "unobserved": found.unobserved,
            "order_test": test and asdict(test),
            "notes": notes,
        }
        if comparison:
            data["orders"] = list(map(asdict, comparison))
        if interval:
            data["credible_interval"] = interval._asdict()
        shared.print_json(data)
        return
    shown = None if options.all else _SHOWN
    sections = [_moves_section(found, shown)]
    if test:
        sections.append(_order_section(found, test))
    if comparison:
        sections.append(Section("Orders compared", [comparison.verdict()], comparison.cells()))
    if interval:
        sections.append(_interval_section(found, interval, shown))
    shared.print_sections(*sections, notes=notes)
