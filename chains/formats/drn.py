"""Storm's direct encoding. Rewards are skipped."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from chains._support.display import brief
from chains.chain import Chain
from chains.errors import FormatError
from chains.formats import explicit, numerals, triples
from chains.formats.draft import Draft, checked_size
from chains.formats.request import Request
from chains.formats.source import Source


def _header(lines: Iterator[triples.Line]) -> dict[str, list[str]]:
    sections: dict[str, list[str]] = {}
    words_of: list[str] = []
    for _, words in lines:
        text = " ".join(words)
        if text.startswith("@model"):
            return sections
        if text.startswith("@"):
            key, _, text = text.partition(":")
            words_of = sections.setdefault(key.strip(), [])
        words_of += text.replace(":", " ").split()
    raise FormatError("There is no @model section. Is the file whole?")


def read(source: Source, request: Request) -> Draft:
    lines = triples.lines(source, "//")
    header = _header(lines)
    explicit.require_dtmc(" ".join(header.get("@type", ["untyped"])))
    kind = " ".join(header.get("@value_type", [])).lower()
    if "interval" in kind or "param" in kind or header.get("@parameters"):
        what = "interval" if "interval" in kind else "parametric"
        raise FormatError(
            f"The model has {what} probabilities; only a chain of plain numbers can be read."
        )
    given = header.get("@placeholders", [])
    placeholders = {
        "$" + name.lstrip("$"): value for name, value in zip(given[::2], given[1::2], strict=False)
    }
    rows, columns, cells, places = [], [], [], []
    labels: dict[str, list[int]] = defaultdict(list)
    state, actions = -1, 0
    for number, words in lines:
        if words[0] == "state":
            state, actions = state + 1, 0
            if triples.whole("".join(words[1:2]), number) != state:
                raise FormatError(f"line {number}: expected state {state}.")
            rest = re.sub(r"^\[[^\]]*\]", "", " ".join(words[2:]))
            for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', rest):
                labels[quoted or bare].append(state)
        elif words[0] == "action":
            actions += 1
            if actions > 1:
                explicit.require_dtmc("mdp")
        else:
            column, colon, cell = "".join(words).partition(":")
            if cell.startswith("["):
                raise FormatError(f"line {number}: an interval of probabilities cannot be read.")
            if not colon or state < 0:
                raise FormatError(
                    f"line {number}: expected `to : value`, and found {brief(' '.join(words))}."
                )
            rows.append(state)
            columns.append(triples.whole(column, number))
            cells.append(placeholders.get(cell, cell))
            places.append(number)
    size = checked_size(triples.whole("".join(header.get("@nr_states", [])), 1), len(rows))
    triples.require_count(size, state + 1, "states")
    values = numerals.numbers(cells, lambda k: f"line {places[k]}", request.exact)
    draft = Draft(size, np.array(rows, dtype=int), np.array(columns, dtype=int), values)
    triples.require_within(size, 0, draft.columns)
    if explicit.ADDED_INIT in source.text[:200]:
        labels.pop("init", None)
    draft.labels = explicit.label_indices(labels, size)
    draft.lines = dict(zip(rows[::-1], places[::-1], strict=True))
    return draft


def _label(name: str) -> str:
    if not re.fullmatch(r'[^"\s]+( [^"\s]+)*', name) or not name.isprintable():
        raise FormatError(f"The label {brief(name)} cannot be written in this format. Use JSON.")
    return name if re.fullmatch(r"\w+", name) else f'"{name}"'


def write(chain: Chain) -> bytes:
    moves = list(map("\t\t{} : {}\n".format, chain.storage.entries.columns, numerals.texts(chain)))
    labelling = explicit.labelling(chain)
    names = list(map(_label, labelling.names))
    starts, size = chain.storage.graph.indptr, len(chain)
    parts = [f"// {explicit.ADDED_INIT}\n"] if labelling.has_added_init else []
    parts.append("@type: DTMC\n@parameters\n\n@reward_models\n\n")
    parts.append(f"@nr_states\n{size}\n@nr_choices\n{size}\n@model\n")
    for i, labels in enumerate(labelling.of_state):
        parts += [
            " ".join([f"state {i}", *(names[k] for k in labels)]),
            "\n\taction 0\n",
            *moves[starts[i] : starts[i + 1]],
        ]
    return "".join(parts).encode()
