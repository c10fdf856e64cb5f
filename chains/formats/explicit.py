"""PRISM's and Storm's explicit files: `.tra`, with labels in `.lab` and valuations in `.sta`."""

import re
from typing import Any

import numpy as np

from chains._support.display import brief
from chains.chain import Chain
from chains.errors import ChainError, FormatError
from chains.formats import numerals, triples
from chains.formats.draft import Draft, checked_size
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
        names = dict(re.findall(r'(\d+)="([^"]*)"', " ".join(next(body, (0, []))[1])))
    labels: dict[str, list[int]] = {name: [] for name in names.values()}
    for number, words in body:
        state, *keys = " ".join(words).replace(":", " ", not declared).split() or [""]
        for key in keys:
            if key not in names:
                raise FormatError(f"line {number}: the label {brief(key)} was not declared.")
            labels[names[key]].append(triples.whole(state, number))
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


def read(source: Source, exact: bool) -> Draft:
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
    rows, columns, values = triples.read(source, "#", number, exact, actions=not is_storm)
    if is_storm:
        size = checked_size(int(max(rows.max(initial=-1), columns.max(initial=-1))) + 1, len(rows))
    else:
        size = checked_size(triples.whole(words[0], number), len(rows))
        triples.require_count(triples.whole(words[1], number), len(rows), "transitions")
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
    return draft


def label_lists(chain: Chain) -> list[list[int]]:
    """For each state, the numbers of its labels."""
    lists: list[list[int]] = [[] for _ in range(len(chain))]
    for k, (name, members) in enumerate(chain.labels.items()):
        if not re.fullmatch(r'[^"\s]+( [^"\s]+)*', name) or not name.isprintable():
            raise FormatError(
                f"The label {brief(name)} cannot be written in this format. Use JSON."
            )
        for state in members:
            lists[chain.index(state)].append(k)
    return lists


def write(chain: Chain) -> dict[str, bytes]:
    """PRISM's files, by suffix."""
    rows, columns, _ = chain.storage.entries
    body = "".join(map("{} {} {}\n".format, rows, columns, numerals.texts(chain)))
    files = {".tra": f"# Transitions (DTMC)\n{len(chain)} {len(rows)}\n{body}"}
    if chain.labels:
        head = " ".join(f'{k}="{name}"' for k, name in enumerate(chain.labels))
        marked = (
            f"{i}: {' '.join(map(str, ks))}\n" for i, ks in enumerate(label_lists(chain)) if ks
        )
        files[".lab"] = f"{head}\n{''.join(marked)}"
    states = chain.states
    if all(
        type(x) is tuple and len(x) == len(states[0]) > 0 and {int, bool} >= set(map(type, x))
        for x in states
    ):
        head = ",".join(f"x{k}" for k in range(len(states[0])))
        files[".sta"] = f"({head})\n" + "".join(
            f"{i}:({','.join(map(str, x)).lower()})\n" for i, x in enumerate(states)
        )
    return {suffix: text.encode() for suffix, text in files.items()}
