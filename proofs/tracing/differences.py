"""Two objects under one label that move differently: which attribute is to blame, and in words.

The attribute is found by moving one at a time from the one object into the other.
"""

import contextlib
import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from chains.extend import accuracy
from chains.typing import State
from proofs import contents
from proofs.contents import Path, described
from proofs.errors import StepError, TimeLimitError
from proofs.forms import shown
from proofs.tracing import exploration
from proofs.tracing.instances import Instance, Labelling, key_of
from proofs.tracing.narration import listing
from proofs.tracing.search.explorer import Job
from proofs.tracing.search.records import Law, Route
from proofs.tracing.sessions import Tracer

# No more than so many attributes are tried, or taken into a label.
MAX_ATTRIBUTES = 16
# A counter that matters, as in `site = steps % n`, is taken modulo each number up to this.
_MAX_MODULUS = 12
_SHOWN_STEPS = 3


class Difference(NamedTuple):
    """Two objects under one label that move differently, and the attributes that cause it."""

    first: Law
    second: Law
    paths: list[Path]


def _instance(law: Law) -> Instance:
    assert isinstance(law.start, Instance)
    return law.start


def to_blame(tracer: Tracer, first: Law, second: Law, rtol: float) -> list[Path]:
    """The attributes that change the first object's law when they are taken from the second."""
    ours, theirs = _instance(first), _instance(second)
    in_ours, in_theirs = contents.attributes(ours.value), contents.attributes(theirs.value)
    differing = [
        path
        for path in in_ours | in_theirs
        if described(in_ours.get(path, contents.ABSENT))
        != described(in_theirs.get(path, contents.ABSENT))
    ]
    blamed = []
    for path in differing[:MAX_ATTRIBUTES] if len(differing) > 1 else ():
        # The mixture may be no valid object, and then it shows nothing.
        with contextlib.suppress(StepError, TimeLimitError, AttributeError, LookupError, TypeError):
            mixed = contents.replaced(ours.fresh(), path, copy.copy(in_theirs[path]))
            hybrid = Instance(mixed, ours.label)
            with tracer.session(None, None, reruns=0, start=hybrid) as laws_of:
                (law,) = laws_of([Job(hybrid, accuracy.NEGLIGIBLE_MASS, tracer.max_paths)])
            if hybrid.state == ours.state and exploration.laws_differ(first, law, rtol):
                blamed.append(path)
    return blamed or differing


def _is_counter(instance: Instance, path: Path) -> bool:
    """Whether it is an integer that every step has raised."""
    later = list(instance.successors.values())
    before, *after = (contents.get(each.value, path) for each in (instance, *later))
    return all(isinstance(x, int | np.integer) for x in (before, *after)) and before < min(after)


def refined(label: Labelling, difference: Difference) -> Labelling | None:
    """A labelling that may tell the two objects apart, if one is left to try."""
    hidden = dict(label.hidden)
    for path in difference.paths:
        if path not in hidden:
            counts = all(
                _is_counter(_instance(law), path) for law in (difference.first, difference.second)
            )
            hidden[path] = 2 if counts else None
        elif (modulus := hidden[path]) is not None and modulus < _MAX_MODULUS:
            hidden[path] = modulus + 1
    return None if hidden == label.hidden else replace(label, hidden=hidden)


def _history(tracer: Tracer, instance: Instance, which: str) -> list[str]:
    steps: list[tuple[Instance, Route, Instance]] = []
    while instance.origin is not None:
        steps.insert(0, (*instance.origin, instance))
        instance = instance.origin[0]
    if not steps:
        return [f"The {which} is the start."]
    last = f", the last {_SHOWN_STEPS} of {len(steps)} steps" if len(steps) > _SHOWN_STEPS else ""
    lines = [f"The {which} comes from the start by these moves{last}:"]
    for before, route, after in steps[-_SHOWN_STEPS:]:
        lines += [f"{shown(before)} → {shown(after)}, when", listing(tracer.draws(before, route))]
    return lines


def _chance_of_key(law: Law, key: State) -> float:
    return float(sum(each.probability for y, each in law.outcomes.items() if key_of(y) == key))


def attributes_in_words(difference: Difference) -> list[str]:
    return list(map(contents.path_in_words, difference.paths))


def difference_in_words(tracer: Tracer, difference: Difference) -> list[str]:
    laws = difference.first, difference.second
    first, second = map(_instance, laws)
    values = "; ".join(
        f"{contents.path_in_words(path)} is {shown(contents.get(first.value, path))} in the first "
        f"and {shown(contents.get(second.value, path))} in the second"
        for path in difference.paths
    )
    lines = [f"Two objects with the key {shown(first)} behave differently: {values}."]
    chances = {
        key_of(y): [_chance_of_key(law, key_of(y)) for law in laws]
        for law in laws
        for y in law.outcomes
    }
    key, (p, q) = max(chances.items(), key=lambda item: abs(item[1][0] - item[1][1]))
    if f"{p:.4g}" != f"{q:.4g}":
        lines.append(f"They move to {shown(key)} with probability {p:.4g} and {q:.4g}.")
    return [*lines, *_history(tracer, first, "first"), *_history(tracer, second, "second")]
