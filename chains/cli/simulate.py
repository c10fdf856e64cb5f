"""A sample path, one state to a line.

examples:
  chains simulate examples/nonreversible.csv -n 20 --start 3 --seed 1
  chains simulate examples/four_states.csv -n 100 --burn-in 50 --thin 10 --json
"""

import argparse
import sys

import chains
from chains._support.display import printable
from chains.cli import shared


def add_options(parser: argparse.ArgumentParser) -> None:
    shared.add_file(parser)
    parser.add_argument("-n", "--steps", type=int, default=100, help="states to print (100)")
    parser.add_argument(
        "--start", metavar="STATE", help="by default, drawn from the stationary distribution"
    )
    parser.add_argument("--burn-in", type=int, default=0, help="steps before the first state (0)")
    parser.add_argument("--thin", type=int, default=1, help="steps between two states (1)")
    parser.add_argument("--seed", type=int, help="for a run that can be repeated")


def run(options: argparse.Namespace) -> None:
    chain, notes = shared.read_chain(options)
    if options.start is None and sum(found.closed for found in chains.classes(chain)) > 1:
        raise chains.NotUniqueError("The chain has several closed classes; choose a --start.")
    path = chains.simulate(
        chain,
        options.steps,
        None if options.start is None else shared.state_named(chain, options.start),
        burn_in=options.burn_in,
        thin=options.thin,
        indices=True,
        rng=options.seed,
    )
    if options.json:
        shared.print_json({"path": chain.select(path), "notes": notes})
        return
    shared.print_notes(notes)
    lines = [printable(state) + "\n" for state in chain.states]
    for at in range(0, len(path), 2**16):
        sys.stdout.write("".join(map(lines.__getitem__, path[at : at + 2**16].tolist())))
