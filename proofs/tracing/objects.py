"""Tracing copies of a real object, whose state is `key(object)`.

Objects are sorted under *labels*, at first just their keys. The first one found under each label
represents it. Every object one step from a representative is traced too, and some further on: all
under one label must give the same law of the next label. That is lumpability, so counters,
histories and rounding do no harm.

Where two differ, the attribute to blame joins the label, and the search starts again. The chain on
the final labels is Markov as far as was seen, even if the key alone is not.
"""

from collections import deque
from collections.abc import Callable, Hashable
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from chains._support.progress import Progress
from chains.extend import Listed, accuracy
from chains.typing import State
from proofs import contents
from proofs.contents import described
from proofs.errors import StepError, TimeLimitError, TraceError
from proofs.tracing import differences, exploration, float32
from proofs.tracing.context import Real
from proofs.tracing.differences import Difference, difference_in_words
from proofs.tracing.instances import Instance, Labelling, key_of, starting_at
from proofs.tracing.real_runs import Traced
from proofs.tracing.search import messages
from proofs.tracing.search.explorer import Job
from proofs.tracing.search.records import Law, Outcome
from proofs.tracing.sessions import LawsOf, Tracer

# Of `max_paths`, the share for objects one step from a representative, and for those further on.
_NEAR_SHARE, _FAR_SHARE = 1 / 4, 1 / 100
# With more labels than this for each key, the objects are taken to be infinitely many.
_MAX_LABELS_PER_KEY = 100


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
        # The other objects that wait: those one step from a representative, and those further on.
        self._near: deque[Instance] = deque()
        self._far: deque[Instance] = deque()
        self._near_paths = self._far_paths = self._compared = 0
        parts = contents.everything_in(start.value)
        is_single = any(getattr(part, "dtype", None) == np.float32 for part in parts)
        is_single = is_single and float32.is_used_by(tracer.function, start.value)
        self.rtol = accuracy.SINGLE_CHECK_TOLERANCE if is_single else accuracy.CHECK_TOLERANCE

    def _law(self, laws_of: LawsOf, instance: Instance, others: deque[Instance]) -> Law:
        """New objects that it leads to become representatives, or wait among the `others`."""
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


def _explore(tracer: Tracer, follows: Callable[[State], bool], max_states: int) -> Objects:
    start = tracer.step.start
    assert isinstance(start, Instance)
    label: Labelling | None = start.label
    earliest: Difference | None = None
    while label is not None and len(label.hidden) <= differences.MAX_ATTRIBUTES:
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
            labelled = starting_at(tracer, Instance(start.value, label))
            traced = Traced(labelled, Listed(search.laws), list(search.laws.values()))
            return Objects(traced, earliest, search.coverage())
        difference = Difference(*pair, differences.to_blame(tracer, *pair, search.rtol))
        earliest = earliest or difference
        label = differences.refined(label, difference)
    assert earliest is not None
    reason = "What matters besides the key takes too many values for the objects to be listed."
    raise TraceError("\n".join([*difference_in_words(tracer, earliest), reason]))


def every(state: State) -> bool:
    """For `follows`, where no key is left out."""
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
    """Add `weight` times a law on labels to a law on keys."""
    total.unexplored += float(weight) * law.unexplored
    for label, outcome in law.outcomes.items():
        known = total.outcomes.setdefault(key_of(label), Outcome(0 * weight, 0.0, outcome.route))
        known.add(weight * outcome.probability, float(weight) * outcome.absolute_error)
        known.numerical_error += float(weight) * outcome.numerical_error


def on_keys(law: Law) -> Law:
    """The law of the next key, from that of the next label."""
    merged = replace(law, outcomes={}, unexplored=0.0)
    add_on_keys(merged, law, Fraction(1))
    return merged


def markov_rows(objects: Objects) -> dict[State, Law]:
    """`by_key`, for what needs a transition matrix."""
    rows = by_key(objects)
    if rows is None:
        assert objects.difference is not None
        reason = "So the key alone has no transition matrix. Add that attribute to the key."
        raise TraceError(
            "\n".join([*difference_in_words(objects.traced.tracer, objects.difference), reason])
        )
    return rows
