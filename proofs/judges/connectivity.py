"""Irreducibility and aperiodicity, judged on the graph of the moves."""

import numpy as np
from scipy.sparse import csgraph

import chains
from chains._support.display import some
from chains.extend import accuracy
from chains.typing import State
from proofs.forms import shown
from proofs.judges import wording
from proofs.judges.balance import too_rare_to_reach
from proofs.judges.subject import Subject
from proofs.verdict import Verdict, Witness, inconclusive, passed


def _off_support(subject: Subject, move: tuple[State, State]) -> Verdict:
    return inconclusive(
        f"{subject.name} moves {wording.move(move)}, which is off the support, so its paths cannot "
        "be judged on the support alone. Check it without the target.",
        move=move,
    )


def irreducible(subject: Subject) -> Verdict:
    partition, excused = subject.storage.partition, too_rare_to_reach(subject)
    if len(np.unique(partition.labels[~excused])) == 1:
        summary = f"{subject.name} is irreducible: every state reaches every other."
        if excused.any():
            summary += f" But for {excused.sum():,} too rare for a 53-bit uniform to reach."
        return passed(summary)
    if subject.move_off_support is not None:
        return _off_support(subject, subject.move_off_support)
    if subject.unexplored.max() > accuracy.UNEXPLORED_TOLERANCE:
        return subject.unfinished()
    trap = partition.closed_members[0]
    outside = np.flatnonzero((partition.labels != partition.labels[trap[0]]) & ~excused)
    start, missed = subject.states[trap[0]], subject.states[outside[0]]
    inside = subject.chain.select(trap)
    summary = (
        f"{subject.name} is not irreducible: from {shown(start)} it never reaches {shown(missed)}. "
        f"The {subject.storage.size:,} states fall into {partition.count:,} classes."
    )
    details = [f"From {shown(start)} it reaches only {len(trap):,}: {some(inside)}."]
    groups = [subject.chain.select(members) for members in partition.members]
    return Verdict(
        "fail",
        summary,
        "irreducible",
        Witness(start=start, unreachable=missed, classes=groups),
        details=details,
    )


def aperiodic(subject: Subject) -> Verdict:
    if subject.move_off_support is not None:
        return _off_support(subject, subject.move_off_support)
    storage = subject.storage
    periodic = np.flatnonzero(storage.partition.closed & (storage.periods > 1))
    is_explored = subject.unexplored.max() <= accuracy.UNEXPLORED_TOLERANCE
    if not is_explored and (len(periodic) or len(storage.periods) > 1):
        return subject.unfinished()
    if not len(periodic):
        return passed(f"{subject.name} is aperiodic.")
    members, length = storage.partition.members[periodic[0]], int(storage.periods[periodic[0]])
    depths = csgraph.shortest_path(storage.graph, unweighted=True, indices=members[0])[members]
    phases: list[list[State]] = [[] for _ in range(length)]
    for state, depth in zip(subject.chain.select(members), depths.tolist(), strict=True):
        phases[int(depth) % length].append(state)
    details = [f"  step {k} (mod {length}): {some(phase)}" for k, phase in enumerate(phases[:6])]
    summary = (
        f"{subject.name} is not aperiodic: it has period {length}, so its law never settles, "
        "though averages converge. A chance of staying put would cure that."
    )
    witness = Witness(period=chains.period(subject.chain), phases=phases)
    return Verdict("fail", summary, "aperiodic", witness, details=details)
