"""The chance of reaching some states, and the mean time that it takes.

examples:
  chains hit examples/gamblers_ruin.csv 4 --start 1
  chains hit examples/four_states.csv 4 --avoid 2 --within 5 --json
"""

import argparse
from typing import Any

import numpy as np

import chains
from chains._support.display import printable
from chains.cli import shared
from chains.report.sections import SHOWN_ROWS, Section, cut_note, number
from chains.typing import State


def add_options(parser: argparse.ArgumentParser) -> None:
    shared.add_file(parser)
    parser.add_argument("goal", nargs="*", metavar="GOAL", help="states or labels to reach")
    many: dict[str, Any] = {"action": "append", "default": [], "metavar": "STATE"}
    parser.add_argument("--to", "--goal", **many, help="the same, as an option")
    parser.add_argument("--avoid", **many, help="a state or label that must not come first")
    parser.add_argument("--within", type=int, metavar="STEPS", help="count only arrivals this soon")
    parser.add_argument(
        "--start", **many, help="a state or label; by default 'init', or every state"
    )
    parser.add_argument("--all", action="store_true", help="do not cut the table")


def _states(chain: chains.Chain, texts: list[str]) -> set[State]:
    mask, labels = np.zeros(len(chain), dtype=bool), chain.labels
    for text in texts:
        try:
            mask |= chain.mask(text if text in labels else {shared.state_named(chain, text)})
        except chains.UnknownStateError as error:
            if not labels:
                raise
            raise type(error)(f"{error} The labels are {', '.join(labels)}.") from None
    return set(chain.select(np.flatnonzero(mask)))


def run(options: argparse.Namespace) -> None:
    if not (names := options.goal + options.to):
        raise chains.InvalidArgumentError("Name a state or a label to reach.")
    chain, notes = shared.read_chain(options)
    goal, avoid = _states(chain, names), _states(chain, options.avoid) or None
    usual = chain.labels.get("init") or set(chain.states)
    starts = _states(chain, options.start) if options.start else usual
    shown = np.flatnonzero(chain.mask(starts))
    chances = chains.hitting_probability(chain, goal, avoid, options.within)[shown]
    times = chains.hitting_time(chain, goal)[shown]
    if options.json:
        data = {"states": chain.select(shown), "probability": chances, "mean_time": times}
        shared.print_json(data | {"notes": notes})
        return
    limits = f" before {', '.join(options.avoid)}" if options.avoid else ""
    limits += f" within {options.within:,} steps" if options.within is not None else ""
    sentences = []
    if (times == np.inf).any():
        sentences.append("The mean time is infinite where arrival is not certain.")
    if limits:
        sentences.append(f"The probability is of arrival{limits}; the mean time has no such limit.")
    listed = chain.select(shown[: None if options.all else SHOWN_ROWS])
    table = [["start", "probability", "mean time"]]
    for state, chance, time in zip(listed, chances.tolist(), times.tolist(), strict=False):
        table.append([str(state), number(chance, 12), number(time, 12)])
    found = [name if name in chain.labels else shared.state_named(chain, name) for name in names]
    title = printable(f"Reaching {' or '.join(map(str, found))}")
    cut = cut_note(len(listed), len(shown))
    shared.print_sections(Section(title, sentences, table, cut), notes=notes)
