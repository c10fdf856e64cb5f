"""PRISM's and Storm's explicit files: `.tra`, with labels in `.lab` and valuations in `.sta`."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from chains._support.display import brief
from chains.chain import Chain
from chains.errors import ChainError, FormatError
from chains.formats import numerals, triples
from chains.formats.draft import Draft, checked_size
from chains.formats.request import Request
from chains.formats.source import Source
from chains.spaces import Listed
from chains.typing import Indices

_MODELS = {
    "ctmc": "a continuous-time chain",
    "mdp": "a decision process",
    "pomdp": "a partly observed decision process",
    "ma": "a Markov automaton",
    "idtmc": "an interval chain",
    "imdp": "an interval decision process",
    "lts": "a transition system without probabilities",
    "smg": "a stochastic game",
}
# PRISM may give an initial state in the `.tra` itself.
_INITIAL = re.compile(r"^- (\d{1,18}) [-1][ \t]*(?=\r?$)", re.MULTILINE)
# The model checkers need an initial state. This comment says that the chain itself had none.
ADDED_INIT = "The chain has no initial state, so state 0 was marked as one."


def require_dtmc(kind: str) -> None:
    if kind.lower() != "dtmc":
        what = _MODELS.get(kind.lower(), "another kind of model")
        raise FormatError(
            f"The model is {brief(kind.upper())}, {what}; only a discrete-time chain (DTMC) can "
            "be read."
        )


def label_indices(labels: dict[str, list[int]], size: int) -> dict[str, Indices]:
    found: dict[str, Indices] = {
        name: np.array(states, dtype=np.int64) for name, states in labels.items()
    }
    triples.require_within(size, 0, *found.values())
    return found


def _labels(source: Source) -> dict[str, list[int]]:
    declared = re.search(r"#DECLARATION(.*?)#END", source.text, re.DOTALL)
    if declared:
        names = {name: name for name in declared[1].split()}
        body = triples.lines(source, "#", source.text.count("\n", 0, declared.end()) + 1)
    else:
        body = triples.lines(source, "#")
        head = next(body, triples.Line(0, []))
        names = dict(re.findall(r'(\d+)="([^"]*)"', " ".join(head.words)))
    labels: dict[str, list[int]] = {name: [] for name in names.values()}
    for number, words in body:
        text = " ".join(words) if declared else " ".join(words).replace(":", " ", 1)
        state, *keys = text.split() or [""]
        for key in keys:
            if key not in names:
                raise FormatError(f"line {number}: the label {brief(key)} was not declared.")
            labels[names[key]].append(triples.whole(state, number))
    if ADDED_INIT in source.text:
        labels.pop("init", None)
    return labels


def _value(text: str) -> Any:
    if re.fullmatch(r"-?\d{1,18}", text, re.ASCII):
        return int(text)
    return {"true": True, "false": False}.get(text, text)


def _valuations(source: Source, size: int) -> Listed:
    states: dict[int, tuple[Any, ...]] = {}
    for number, words in list(triples.lines(source, "#"))[1:]:
        match = re.fullmatch(r"(\d+):\((.*)\)", "".join(words))
        if match is None:
            raise FormatError(f"line {number}: expected `number:(values)`.")
        states[triples.whole(match[1], number)] = tuple(map(_value, match[2].split(",")))
    if sorted(states) != list(range(size)):
        raise FormatError(f"it describes {len(states):,} states, and the model has {size:,}.")
    return Listed.checked(states[k] for k in range(size))


def read(source: Source, request: Request) -> Draft:
    if named := re.search(r"^#\s*Transitions\s*\((\w+)\)", source.text[:2000], re.MULTILINE):
        require_dtmc(named[1])
    number, words = next(triples.lines(source, "#"), (1, [""]))
    is_storm = words[0].isalpha()
    if words[0] == "STATES":
        raise FormatError("This is MRMC's format. Export the model in PRISM's or Storm's own.")
    if is_storm:
        require_dtmc(words[0])
    elif len(words) in (3, 4) and all(map(str.isdigit, words)):
        require_dtmc("mdp" if len(words) == 3 else "pomdp")
    elif len(words) != 2:
        raise FormatError(
            f"line {number} should be `dtmc`, or the numbers of states and transitions."
        )
    initial = [int(state) for state in _INITIAL.findall(source.text)] if "- " in source.text else []
    if initial:
        source = replace(source, data=_INITIAL.sub("", source.text).encode(), encoding="utf-8")
    rows, columns, values = triples.read(source, "#", number, request.exact, actions=not is_storm)
    if is_storm:
        size = checked_size(int(max(rows.max(initial=-1), columns.max(initial=-1))) + 1, len(rows))
    else:
        size = checked_size(triples.whole(words[0], number), len(rows))
        declared = triples.whole(words[1], number)
        if declared != len(rows) + len(initial):
            triples.require_count(declared, len(rows), "transitions")
        triples.require_within(size, 0, rows, columns)
    draft = Draft(size, rows, columns, values)
    if not is_storm and not named:
        draft.hint = (
            "\nIf these are rates, the model is a continuous-time chain (CTMC), which cannot be "
            "read."
        )
    if is_storm and (k := draft.repeated()) is not None:
        raise FormatError(f"The transition {rows[k]} → {columns[k]} is given twice.")
    draft.loop_deadlocks()
    for suffix in (".lab", ".sta"):
        try:
            if (other := source.beside(suffix)) and suffix == ".lab":
                draft.labels = label_indices(_labels(other), size)
            elif other:
                draft.states = _valuations(other, size)
        except ChainError as error:
            raise FormatError(f"the {suffix} file beside it: {error}") from None
    if initial:
        draft.labels |= label_indices({"init": initial}, size)
    return draft


class Labelling(NamedTuple):
    """The labels as the model checkers need them, and for each state the numbers of its own."""

    names: list[str]
    of_state: list[list[int]]
    has_added_init: bool


def identifiers(names: list[str]) -> list[str]:
    """Labels as PRISM takes them: letters, digits and underscores, with no digit first.

    >>> identifiers(["the goal", "the_goal", "6+"])
    ['the_goal_', 'the_goal', '_6_']
    """
    found: list[str] = []
    for name in names:
        spelled = re.sub(r"\W|^(?=\d|$)", "_", name, flags=re.ASCII)
        while spelled != name and (spelled in names or spelled in found):
            spelled += "_"
        found.append(spelled)
    return found


def labelling(chain: Chain) -> Labelling:
    labels = {str(name): list(map(chain.index, states)) for name, states in chain.labels.items()}
    has_added_init = not labels.get("init")
    if has_added_init:
        labels["init"] = [0]
    of_state: list[list[int]] = [[] for _ in range(len(chain))]
    for k, members in enumerate(labels.values()):
        for state in members:
            of_state[state].append(k)
    return Labelling(list(labels), of_state, has_added_init)


def _transitions(chain: Chain) -> str:
    rows, columns, _ = chain.storage.entries
    return "".join(map("{} {} {}\n".format, rows, columns, numerals.texts(chain)))


def _valuation_text(chain: Chain) -> str | None:
    """`None` unless the states are tuples of whole numbers and booleans, each in its place."""
    states = chain.states
    if not all(type(state) is tuple for state in states):
        return None
    kinds = {tuple(map(type, state)) for state in states}
    if len(kinds) > 1 or not states[0] or not {int, bool}.issuperset(*kinds):
        return None
    head = ",".join(f"x{k}" for k in range(len(states[0])))
    lines = (f"{i}:({','.join(map(str, state)).lower()})\n" for i, state in enumerate(states))
    return f"({head})\n{''.join(lines)}"


def write_prism(chain: Chain) -> dict[str, bytes]:
    """PRISM's files, by suffix. Without a `.lab`, PRISM starts from state 0."""
    count = len(chain.storage.entries.rows)
    files = {".tra": f"# Transitions (DTMC)\n{len(chain)} {count}\n{_transitions(chain)}"}
    if chain.labels:
        names, of_state, has_added_init = labelling(chain)
        lines = [f"# {ADDED_INIT}"] if has_added_init else []
        lines.append(" ".join(f'{k}="{name}"' for k, name in enumerate(identifiers(names))))
        lines += [f"{i}: {' '.join(map(str, own))}" for i, own in enumerate(of_state) if own]
        files[".lab"] = "\n".join(lines) + "\n"
    if valuations := _valuation_text(chain):
        files[".sta"] = valuations
    return {suffix: text.encode() for suffix, text in files.items()}


def write_storm(chain: Chain) -> dict[str, bytes]:
    """Storm's files, by suffix. It needs both, and reads only decimals."""
    names, of_state, _ = labelling(chain)
    names = identifiers(names)
    lines = ["#DECLARATION", " ".join(names), "#END"]
    lines += [f"{i} {' '.join(names[k] for k in own)}" for i, own in enumerate(of_state) if own]
    transitions = f"dtmc\n{_transitions(chain.astype('float'))}"
    return {".tra": transitions.encode(), ".lab": ("\n".join(lines) + "\n").encode()}
