"""The mean of a function of state, its CLT variance, and the run length for a given precision.

examples:
  chains variance examples/nonreversible.csv --f 1,0,0
  chains variance examples/four_states.csv --f 4=1 --half-width 0.001
"""

import argparse
import re
from typing import Any

import chains
from chains.cli import shared
from chains.coercion import arguments
from chains.report.sections import Section, number


def add_options(parser: argparse.ArgumentParser) -> None:
    shared.add_file(parser)
    # Lets a value such as -1,0,1 follow --f, which argparse would take for an option.
    parser._negative_number_matcher = re.compile(r"-[\d.]")
    parser.add_argument(
        "--f", required=True, metavar="VALUES", help="in state order (1,0,0), or by name (sun=1)"
    )
    parser.add_argument(
        "--half-width", "--precision", type=float, default=0.01, help="of the interval (0.01)"
    )
    parser.add_argument("--level", type=float, default=0.95, help="its confidence level (0.95)")


def _function(chain: chains.Chain, text: str) -> Any:
    items = re.split(r",(?![^(=]*\))", text)  # A comma within a tuple parts nothing.
    if "=" not in text:
        return items
    pairs = [item.rpartition("=") for item in items]
    f = {shared.state_named(chain, name.strip()): value for name, _, value in pairs}
    if len(f) < len(pairs):
        raise chains.InvalidArgumentError(f"--f {text} names a state twice. Give it one value.")
    return f


def run(options: argparse.Namespace) -> None:
    chain, notes = shared.read_chain(options)
    f = arguments.evaluate(_function(chain, options.f), chain.states, "--f")
    law = chains.Target(chains.stationary(chain))
    variance = chains.autocovariance(chain, f, 0).item()
    varies = len(set(f[chain.storage.partition.recurrent])) > 1
    found = {
        "mean": law.expectation(f),
        "variance": variance,
        "asymptotic_variance": chains.asymptotic_variance(chain, f),
        "autocorrelation_time": chains.autocorrelation_time(chain, f) if varies else None,
        "sample_size": chains.sample_size(chain, f, options.half_width, options.level),
    }
    if options.json:
        shared.print_json(
            found | {"half_width": options.half_width, "level": options.level, "notes": notes}
        )
        return
    time = number(found["autocorrelation_time"]) if varies else "none: f is constant"
    precision = f"run length for ±{options.half_width:g} at {100 * options.level:g}%"
    table = [
        ["mean", number(found["mean"])],
        ["variance", number(variance)],
        ["asymptotic variance σ²", number(found["asymptotic_variance"])],
        ["autocorrelation time", time],
        [precision, f"{found['sample_size']:,} steps"],
    ]
    shared.print_sections(Section("The average of f along a run", [], table), notes=notes)
