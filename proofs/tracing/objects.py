"""Tracing copies of a real object, whose state is `key(object)`.

Objects are sorted under *labels*, at first just their keys. The first one found under each label
represents it. Every object one step from a representative is traced too, and some further on: all
under one label must give the same law of the next label. That is lumpability, so counters,
histories and rounding do no harm.

Where two differ, the attribute to blame is found by moving one at a time from the one object into
the other. It joins the label, and the search starts again. The chain on the final labels is Markov
as far as was seen, even if the key alone is not.
"""

import contextlib
import copy
from collections import deque
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from chains import InvalidArgumentError
from chains._support.display import brief
from chains._support.progress import Progress
from chains._support.states import freeze
from chains.extend import Listed, accuracy
from chains.typing import State
from proofs import contents
from proofs.contents import Path, described
from proofs.errors import NotAStateError, StepError, TimeLimitError, TraceError
from proofs.forms import Held, shown
from proofs.tracing import exploration
from proofs.tracing.context import Real
from proofs.tracing.copying import Copier
from proofs.tracing.narration import listing
from proofs.tracing.real_runs import Traced
from proofs.tracing.search import messages
from proofs.tracing.search.explorer import Job
from proofs.tracing.search.records import Law, Outcome, Route
from proofs.tracing.sessions import LawsOf, Tracer

# Of `max_paths`, the share for objects one step from a representative, and for those further on.
_NEAR_SHARE, _FAR_SHARE = 1 / 4, 1 / 100
# With more labels than this for each key, the objects are taken to be infinitely many.
_MAX_LABELS_PER_KEY = 100
# A counter that matters, as in `site = steps % n`, is taken modulo each number up to this.
_MAX_MODULUS = 12
_MAX_ATTRIBUTES, _SHOWN_STEPS = 16, 3


class Label(NamedTuple):
    key: State
    hidden: tuple[Hashable, ...]

    def __repr__(self) -> str:
        return repr(self.key)


def key_of(label: Hashable) -> State:
    return label.key if isinstance(label, Label) else label


@dataclass(frozen=True)
class Labelling:
    key: Callable[[Any], object]
    # The attributes that matter besides, each with its modulus if it is a counter.
    hidden: Mapping[Path, int | None] = field(default_factory=dict)

    def __call__(self, value: object) -> Hashable:
        key: State = freeze(self.key(value))
        if not self.hidden:
            return key
        parts = ((contents.get(value, path), modulus) for path, modulus in self.hidden.items())
        values = (x % modulus if modulus else x for x, modulus in parts)
        return Label(key, tuple(described(value, rounds=True) for value in values))


class Instance(Held):
    """An object of our own, with the step by which it was reached."""

    def __init__(
        self, value: object, label: Labelling, origin: "tuple[Instance, Route] | None" = None
    ) -> None:
        super().__init__(label(value), value)
        self.label, self.origin = label, origin
        # The objects that reruns have ended in, by their contents.
        self.successors: dict[Hashable, Instance] = {}
        self._copier: Copier | None = None
        self._latest: object = None

    def fresh(self) -> Any:
        self._copier = self._copier or Copier(self.value)
        return self._copier()

    def roots(self) -> list[object]:
        self._copier = None  # Its generators are about to be replaced.
        # Whatever module its classes come from, each instance within it is searched.
        parts = (part for part in contents.everything_in(self.value) if contents.fields(part))
        return [self.value, *(getattr(part, "__dict__", None) for part in parts)]

    def outcome(self, returned: object) -> object:
        self._latest = returned
        try:
            return self.label(returned)
        except Exception as error:
            if isinstance(returned, type(self.value)):
                raise
            raise NotAStateError(
                f"The step returns {brief(returned)}, on which key raises {error!r}. It must "
                "return the next object alone, or change its argument and return None. If it "
                "works in place and returns something else, wrap it: lambda s: (step(s), s)[1]."
            ) from None

    def was_rerun(self, route: object) -> None:
        assert isinstance(route, Route)
        description = described(self._latest)
        if description not in self.successors:
            self.successors[description] = Instance(self._latest, self.label, (self, route))


def keyed(tracer: Tracer, start: object, key: Callable[[Any], object] | None) -> Tracer:
    """With a copy of the user's object, if there is a key."""
    if key is None:
        return tracer
    if start is None or not callable(key):
        raise InvalidArgumentError(
            "key= is a function from an object to its state, and needs one such object as start=."
        )
    # What cannot be copied is refused again when a run asks for a copy, and that gives the verdict.
    with contextlib.suppress(NotAStateError):
        start = Copier(start)()
    try:
        instance = Instance(start, Labelling(key))
        hash(instance.state)
    except Exception as error:
        raise InvalidArgumentError(
            f"key(start) gave no state: {error!r}. It must give a number, text, or a tuple, list, "
            "array or set of those."
        ) from error
    return _starting_at(tracer, instance)


def _starting_at(tracer: Tracer, start: Instance) -> Tracer:
    return replace(tracer, step=replace(tracer.step, start=start))


class Difference(NamedTuple):
    """Two objects under one label that move differently, and the attributes that cause it."""

    first: Law
    second: Law
    paths: list[Path]


def _instance(law: Law) -> Instance:
    assert isinstance(law.start, Instance)
    return law.start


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


def in_words(tracer: Tracer, difference: Difference) -> list[str]:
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


class Objects(NamedTuple):
    """The chain on labels, and what it rests on."""

    traced: Traced
    # The first that was found, if the key alone does not decide how an object moves.
    difference: Difference | None
    coverage: str


class _EndlessLabelsError(Exception):
    pass


class _Search:
    """One attempt, with one labelling."""

    def __init__(
        self, tracer: Tracer, start: Instance, follows: Callable[[State], bool], max_states: int
    ) -> None:
        self._tracer, self._follows, self._max_states = tracer, follows, max_states
        self.start = start
        self.laws: dict[Hashable, Law] = {}
        self._keys: set[State] = set()
        self._seen = {described(start.value)}
        self._found = {start.state}
        self._representatives = deque([start])
        self._near: deque[Instance] = deque()
        self._far: deque[Instance] = deque()
        self._near_paths = self._far_paths = self._compared = 0
        parts = contents.everything_in(start.value)
        is_single = any(getattr(part, "dtype", None) == np.float32 for part in parts)
        self.rtol = accuracy.SINGLE_CHECK_TOLERANCE if is_single else accuracy.CHECK_TOLERANCE

    def _law(self, laws_of: LawsOf, instance: Instance, others: deque[Instance]) -> Law:
        (law,) = laws_of([Job(instance, accuracy.NEGLIGIBLE_MASS, self._tracer.max_paths)])
        if law.unexplored > accuracy.UNEXPLORED_TOLERANCE:
            raise TraceError(messages.unfinished(instance, law))
        for description, later in list(instance.successors.items()):
            if description in self._seen or not self._follows(key_of(later.state)):
                continue
            self._seen.add(description)
            if later.state not in self._found and others is self._near:
                self._found.add(later.state)
                self._representatives.append(later)
            elif later.state == instance.state and others is self._near:
                others.appendleft(later)  # A rejection is where a cache most often goes wrong.
            elif later.state in self._found:
                others.append(later)
        return law

    def _represent(self, laws_of: LawsOf) -> bool:
        """Traces the next representative. False if the labels seem to have no end."""
        instance = self._representatives.popleft()
        self.laws[instance.state] = self._law(laws_of, instance, self._near)
        self._keys.add(key_of(instance.state))
        if len(self._keys) > self._max_states:
            raise exploration.unbounded(self._tracer, self._max_states, instance)
        return len(self.laws) <= _MAX_LABELS_PER_KEY * len(self._keys)

    def _next_other(self) -> Instance | None:
        budget = self._tracer.max_paths
        if self._near and self._near_paths < budget * _NEAR_SHARE:
            return self._near.popleft()
        return self._far.popleft() if self._far and self._far_paths < budget * _FAR_SHARE else None

    def run(self) -> tuple[Law, Law] | None:
        """Two laws under one label that differ, if there are any."""
        with (
            Progress("tracing", None, "object") as progress,
            self._tracer.session(None, progress, start=self.start) as laws_of,
        ):
            while self._representatives:
                if not self._represent(laws_of):
                    raise _EndlessLabelsError
            while (other := self._next_other()) is not None:
                law = self._law(laws_of, other, self._far)
                parent = other.origin[0] if other.origin else other
                if self.laws[parent.state].start is parent:
                    self._near_paths += law.paths
                else:
                    self._far_paths += law.paths
                self._compared += 1
                if exploration.laws_differ(self.laws[other.state], law, self.rtol):
                    return self.laws[other.state], law
        return None

    def coverage(self) -> str:
        count = len(self.laws) + self._compared
        opening = f"{count:,} objects with {len(self._keys):,} keys were traced"
        if not self._near and not self._far:
            return f"{opening}, which are all that the start can reach."
        missed = "An attribute that starts to matter only after more steps could have been missed."
        if self._near:
            return f"{opening}; {len(self._near):,} more need a larger max_paths. {missed}"
        return f"{opening}: one for each key, all one step from those, and some beyond. {missed}"


def _to_blame(tracer: Tracer, first: Law, second: Law, rtol: float) -> list[Path]:
    """The attributes that change the first object's law when they are taken from the second."""
    ours, theirs = _instance(first), _instance(second)
    held = [contents.attributes(each.value) for each in (ours, theirs)]
    differing = [
        path
        for path in held[0] | held[1]
        if described(held[0].get(path, contents.ABSENT))
        != described(held[1].get(path, contents.ABSENT))
    ]
    blamed = []
    for path in differing[:_MAX_ATTRIBUTES] if len(differing) > 1 else ():
        # The mixture may be no valid object, and then it shows nothing.
        with contextlib.suppress(StepError, TimeLimitError, AttributeError, LookupError, TypeError):
            mixed = contents.replaced(ours.fresh(), path, copy.copy(held[1][path]))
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


def _refined(label: Labelling, difference: Difference) -> Labelling | None:
    """A labelling that may tell the two objects apart, if one is left to try."""
    hidden = dict(label.hidden)
    for path in difference.paths:
        if path not in hidden:
            counts = all(_is_counter(_instance(law), path) for law in difference[:2])
            hidden[path] = 2 if counts else None
        elif (modulus := hidden[path]) is not None and modulus < _MAX_MODULUS:
            hidden[path] = modulus + 1
    return None if hidden == label.hidden else replace(label, hidden=hidden)


def _explore(tracer: Tracer, follows: Callable[[State], bool], max_states: int) -> Objects:
    start = tracer.step.start
    assert isinstance(start, Instance)
    label: Labelling | None = start.label
    earliest: Difference | None = None
    while label is not None and len(label.hidden) <= _MAX_ATTRIBUTES:
        search = _Search(tracer, Instance(start.fresh(), label), follows, max_states)
        try:
            pair = search.run()
        except _EndlessLabelsError:
            break
        except TraceError as error:
            # With a finer label, a refusal means that the attribute holds a continuous draw.
            if earliest is None or isinstance(error, StepError | TimeLimitError):
                raise
            break
        if pair is None:
            labelled = _starting_at(tracer, Instance(start.value, label))
            traced = Traced(labelled, Listed(search.laws), list(search.laws.values()))
            return Objects(traced, earliest, search.coverage())
        difference = Difference(*pair, _to_blame(tracer, *pair, search.rtol))
        earliest, label = earliest or difference, _refined(label, difference)
    assert earliest is not None
    reason = "What matters besides the key takes too many values for the objects to be listed."
    raise TraceError("\n".join([*in_words(tracer, earliest), reason]))


def every(state: State) -> bool:
    return True


def explore(tracer: Tracer, follows: Callable[[State], bool], max_states: int) -> Objects:
    """All labels that the tracer's start reaches through the keys that are followed."""
    return exploration.in_the_way_that_works(tracer, lambda way: _explore(way, follows, max_states))


def by_key(objects: Objects) -> dict[State, Law] | None:
    """The law of the next key from each key; `None` if that depends on more than the key."""
    _, labels, laws = objects.traced
    rows: dict[State, Law] = {}
    for label, law in zip(labels, map(on_keys, laws), strict=True):
        first = rows.setdefault(key_of(label), law)
        if first is not law and exploration.laws_differ(first, law):
            return None
    return rows


def add_on_keys(total: Law, law: Law, weight: Real) -> None:
    total.unexplored += float(weight) * law.unexplored
    for label, outcome in law.outcomes.items():
        known = total.outcomes.setdefault(key_of(label), Outcome(0 * weight, 0.0, outcome.route))
        known.add(weight * outcome.probability, float(weight) * outcome.absolute_error)
        known.numerical_error += float(weight) * outcome.numerical_error


def on_keys(law: Law) -> Law:
    merged = replace(law, outcomes={}, unexplored=0.0)
    add_on_keys(merged, law, Fraction(1))
    return merged


def markov_rows(objects: Objects) -> dict[State, Law]:
    """`by_key`, for what needs a transition matrix."""
    rows = by_key(objects)
    if rows is None:
        assert objects.difference is not None
        reason = "So the key alone has no transition matrix. Add that attribute to the key."
        raise TraceError("\n".join([*in_words(objects.traced.tracer, objects.difference), reason]))
    return rows
