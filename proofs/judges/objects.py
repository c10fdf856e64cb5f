"""The chain on keys, from the chain on labelled objects.

If the key alone decides how an object moves, that is the chain. If not, each key's row is the mean
of its objects' rows under their long-run law. That matrix has the long-run law of the key as its
stationary distribution, which is all that is judged of it: a lifted walk is right, though its key
is not Markov.
"""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import csgraph

from chains import InvalidArgumentError, Target
from chains._support.display import some
from chains.extend import Listed, Storage, accuracy, class_laws
from chains.typing import Indices, Number, State
from proofs import returns
from proofs.forms import shown
from proofs.judges.subject import Evidence, Subject
from proofs.judges.targets import law_on_support, probabilities_on_support
from proofs.tracing import differences, objects
from proofs.tracing.exploration import stored
from proofs.tracing.instances import key_of
from proofs.tracing.objects import Objects
from proofs.tracing.search.records import Law
from proofs.tracing.sessions import Tracer
from proofs.verdict import Verdict, Witness, inconclusive, noted


@dataclass(kw_only=True)
class ObjectSubject(Subject):
    found: Objects
    is_markov: bool
    # The period with which the law of the key keeps changing, where its own matrix hides that.
    period: int = 1
    # The states of the target that no object has.
    unreached: list[State] = field(default_factory=list)

    def evidence(self, x: State, y: State) -> Evidence:
        return super().evidence(x, y) if self.is_markov else Evidence([], Witness(move=(x, y)))

    def _after_a_pass(self, verdict: Verdict, claims: Collection[str]) -> Verdict:
        if self.unreached:
            start, missed = key_of(self.found.traced.states[0]), self.unreached[0]
            never = f"from the start, {shown(start)}, it never reaches {some(self.unreached)}."
            if "irreducible" not in claims:
                return inconclusive(f"{self.name} was not traced from every state: {never}")
            witness = Witness(start=start, unreachable=missed)
            return Verdict(
                "fail", f"{self.name} is not irreducible: {never}", "irreducible", witness
            )
        if self.period > 1 and "aperiodic" in claims:
            summary = (
                f"{self.name} is not aperiodic: the law of its key has period {self.period}, so it "
                "never settles, though averages converge."
            )
            return Verdict("fail", summary, "aperiodic", Witness(period=self.period))
        if not self.is_markov and "detailed_balance" in claims:
            return inconclusive(
                f"Under {self.name} the key alone is not Markov, so it has no detailed balance "
                "to judge. Add the attribute below to the key, or use check_sampler."
            )
        return verdict

    def qualified(self, verdict: Verdict, claims: Collection[str]) -> Verdict:
        if verdict:
            verdict = self._after_a_pass(verdict, claims)
        difference = self.found.difference
        if self.is_markov or difference is None:
            return noted(verdict, self.found.coverage) if verdict else verdict
        names = differences.attributes_in_words(difference)
        verdict = replace(verdict, witness=Witness(verdict.witness, attributes=names))
        if verdict:
            why = f"Its moves also depend on {', '.join(names)}, so its long-run law was judged."
            return noted(verdict, why, self.found.coverage)
        if verdict.failed == "invariant" and self.move_off_support is None:
            # A move of the mean matrix is no evidence, so only the table's last line is kept.
            verdict = replace(verdict, details=[x for x in verdict.details if x.startswith("  …")])
        lines = differences.difference_in_words(self.found.traced.tracer, difference)
        return replace(verdict, details=[*verdict.details, *lines])


def _marginal(keys: list[State], masses: list[Number], members: Indices) -> dict[State, Number]:
    law: dict[State, Number] = {}
    for k in members.tolist():
        law[keys[k]] = law.get(keys[k], 0) + masses[k]
    return law


def _period_of_key(storage: Storage, keys: list[State], masses: list[Number]) -> int:
    partition = storage.partition
    for c in np.flatnonzero(partition.closed & (storage.periods > 1)).tolist():
        members, period = partition.members[c], int(storage.periods[c])
        depths = csgraph.shortest_path(storage.graph, unweighted=True, indices=members[0])[members]
        whole = _marginal(keys, masses, members)
        for phase in range(period):
            part = _marginal(keys, masses, members[depths % period == phase])
            tolerance = accuracy.LAW_ERROR_FACTOR * accuracy.CHECK_TOLERANCE
            if any(abs(period * part.get(x, 0) / p - 1) > tolerance for x, p in whole.items() if p):
                return period
    return 1


def _mean_rows(found: Objects, target: Target | None) -> tuple[dict[State, Law], int]:
    """Each key's mean row, and the period of the key.

    A key that several closed classes share gets its row from the one farthest from the target.
    """
    tracer, labels, laws = found.traced
    storage, keys = stored(labels, laws, tracer.exact), list(map(key_of, labels))
    masses = storage.arithmetic.plain(class_laws(storage)).tolist()
    wanted = {} if target is None else dict(zip(target.states, target.probabilities, strict=True))

    def distance(members: Indices) -> float:
        law = _marginal(keys, masses, members)
        return max((abs(law.get(x, 0) / p - 1) for x, p in wanted.items() if p), default=0)

    rows: dict[State, Law] = {}
    for members in sorted(storage.partition.closed_members, key=distance, reverse=True):
        totals = _marginal(keys, masses, members)
        own = {key: Law() for key, total in totals.items() if total and key not in rows}
        for k in members.tolist():
            if keys[k] in own:
                objects.add_on_keys(own[keys[k]], laws[k], masses[k] / totals[keys[k]])
        rows |= own
    for key, law in zip(keys, laws, strict=True):
        rows.setdefault(key, objects.on_keys(law))
    return rows, _period_of_key(storage, keys, masses)


def require_start_on(target: Target, tracer: Tracer) -> None:
    assert tracer.step.start is not None
    if not target.has(tracer.step.start.state):
        raise InvalidArgumentError(
            f"key(start) is {shown(tracer.step.start)}, which is not among the target's states of "
            f"positive weight: {some(target.support, 3)}. Change the start or the key."
        )


def subject(tracer: Tracer, target: Target | None, rtol: float, max_states: int) -> ObjectSubject:
    if target is not None:
        require_start_on(target, tracer)
    found = objects.explore(tracer, objects.every if target is None else target.has, max_states)
    tracer, labels, laws = found.traced
    moves = ((x, y) for x, law in zip(labels, laws, strict=True) for y in law.outcomes)
    leaving = next(((key_of(x), key_of(y)) for x, y in moves if y not in labels), None)
    rows, period = objects.by_key(found), 1
    is_markov = rows is not None
    if leaving is not None:
        returns.require_true_move(tracer.name, leaving[1], set(map(key_of, labels)))
        rows = rows or {
            key_of(x): objects.on_keys(law) for x, law in zip(labels, laws, strict=True)
        }
    elif rows is None:
        rows, period = _mean_rows(found, target)
    states, law, unreached = Listed(rows), None, []
    if target is not None:
        is_reached = np.array([x in rows for x in target.support])
        states = Listed(x for x in target.support if x in rows)
        law = law_on_support(target, tracer.exact)[is_reached]
        law = law / law.sum()
        matters = probabilities_on_support(target) >= accuracy.THRESHOLD_ROUNDING
        unreached = [target.support[k] for k in np.flatnonzero(~is_reached & matters).tolist()]
    ordered = [rows[x] for x in states]
    return ObjectSubject(
        name=tracer.name,
        states=states,
        storage=stored(states, ordered, tracer.exact),
        rtol=rtol,
        law=law,
        move_off_support=leaving,
        tracer=tracer,
        laws=ordered,
        traced=found.traced,
        found=found,
        is_markov=is_markov,
        period=period,
        unreached=unreached,
    )
