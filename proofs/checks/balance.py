"""Invariance and detailed balance, judged on the flows `π(x) P(x, y)`."""

from typing import Any

import numpy as np

import chains
from chains._support.display import brief
from chains.extend import FLOAT, accuracy, class_laws
from chains.typing import Indices, Mask, Numbers
from proofs.checks import wording
from proofs.checks.subject import Subject
from proofs.verdict import Verdict, Witness, passed

# The law that a chain really samples is solved for up to this size.
_SOLVED_STATES = 3_000


class Flows:
    """Each move's flow `there`, and the flow `back`. A move with no reverse has one of zero."""

    def __init__(self, subject: Subject) -> None:
        storage, law = subject.storage, subject.law
        assert law is not None
        tails, heads, _ = storage.entries.moves()
        size = np.int64(storage.size)
        keys = np.union1d(tails * size + heads, heads * size + tails)
        self.rows, self.columns = rows, columns = keys // size, keys % size
        self.mirror: Indices = np.searchsorted(keys, columns * size + rows)
        self.there = law[rows] * storage.at(rows, columns) if len(keys) else law[rows]
        self.back = self.there[self.mirror]
        self.doubt = (
            law[rows] * subject.doubt(rows, columns) if storage.arithmetic.rounding else None
        )


def _stray(subject: Subject, claim: str, summary: str) -> Verdict:
    assert subject.stray is not None
    x, y = subject.stray
    lines, witness = subject.evidence(x, y)
    text = f"{subject.name} {summary}: it moves {brief(x)} → {brief(y)}, which is off the support."
    return Verdict("fail", text, claim, witness, details=lines)


def _worst_move(subject: Subject, flows: Flows, among: Mask) -> tuple[list[str], Witness]:
    """The most unbalanced of the given moves, by its share of the two states' mass."""
    assert subject.law is not None
    law, plain = FLOAT.lift(subject.law), subject.storage.arithmetic.plain
    excess = FLOAT.lift(flows.there - flows.back) / (law[flows.rows] + law[flows.columns])
    k = int(np.flatnonzero(among)[FLOAT.heaviest(excess[among])])
    x, y = subject.states[flows.rows[k]], subject.states[flows.columns[k]]
    there, back = (plain(flow[[k]]).item() for flow in (flows.there, flows.back))
    forth, against = wording.numbers(there, back)
    lines, witness = subject.evidence(x, y)
    witness.update(flow=there, reverse_flow=back)
    bound = " at least" * bool(subject.unexplored.any())
    move, reverse = f"{brief(x)} → {brief(y)}", f"{brief(y)} → {brief(x)}"
    line = f"{move} carries{bound} {forth}, but {reverse} carries{bound} {against}."
    return [f"Most unbalanced move: {line}", *lines], witness


def _sampled(subject: Subject) -> Numbers | None:
    """The law that the kernel really samples, if it has just one and that can be found."""
    storage = subject.storage
    if (
        storage.size > _SOLVED_STATES
        or storage.partition.closed.sum() > 1
        or subject.unexplored.max() > 1e-12
    ):
        return None
    try:
        return class_laws(storage)
    except chains.PrecisionError:
        return None


def _not_invariant(subject: Subject, flows: Flows, off: Mask, change: Numbers) -> Verdict:
    assert subject.law is not None
    arithmetic, law, sampled = subject.storage.arithmetic, subject.law, _sampled(subject)
    found, heading = law + change, "after one step"
    differs = off
    if sampled is not None:
        found, heading = sampled, "sampled"
        differs = off | ~arithmetic.close(sampled, law, subject.rtol)
    table, cut, order = wording.comparison(
        ["state", "target", heading], subject.states, law, found, differs, arithmetic.plain
    )
    lines, witness = _worst_move(subject, flows, off[flows.rows] | off[flows.columns])
    witness.update(state=subject.states[order[0]], states=[subject.states[k] for k in order])
    witness["target"] = dict(zip(subject.states, arithmetic.plain(law).tolist(), strict=True))
    witness[heading.replace(" ", "_")] = dict(
        zip(subject.states, arithmetic.plain(found).tolist(), strict=True)
    )
    count = f"{len(order):,} of {len(off):,} states {'is' if len(order) == 1 else 'are'} off"
    summary = f"{subject.name} does not leave the target invariant ({count})."
    return Verdict("fail", summary, "invariant", witness, table, cut + lines)


def out_of_reach(subject: Subject) -> Mask:
    """States that traced code never enters, and that 53-bit uniforms could not be expected to."""
    transient = ~subject.storage.partition.recurrent
    if subject.tracer is None or subject.tracer.exact or subject.law is None:
        return np.zeros_like(transient)
    return transient & (subject.law.narrow() < accuracy.THRESHOLD_ROUNDING)


def _wells_are_off(subject: Subject, flows: Flows) -> Mask:
    """Every state can look balanced while a weak link gives a whole well the wrong mass."""
    sampled = _sampled(subject) if len(subject.storage.partition.closed) == 1 else None
    present = FLOAT.nonzero(flows.there)
    if sampled is None or not present.any() or flows.doubt is None:
        return np.zeros(subject.storage.size, dtype=bool)
    assert subject.law is not None
    lost = ~present & (flows.back <= flows.doubt)
    slack = 2 * subject.storage.size * (flows.doubt[present] / flows.there[present]).narrow().max()
    return ~FLOAT.close(sampled, subject.law, 100 * subject.rtol + slack) & ~lost.any()


def invariant(subject: Subject) -> Verdict:
    if subject.stray is not None:
        return _stray(subject, "invariant", "does not leave the target invariant")
    assert subject.law is not None
    arithmetic, law, flows = subject.storage.arithmetic, subject.law, Flows(subject)

    def total(values: Numbers) -> Any:
        return arithmetic.sum_by(values, flows.rows, subject.storage.size)

    leaving, entering = total(flows.there), total(flows.back)
    change, is_whole = entering - leaving, True
    if flows.doubt is None:
        off = arithmetic.nonzero(change)
    else:
        slack = (entering + leaving) * (subject.rtol / 2) + total(
            flows.doubt + flows.doubt[flows.mirror]
        )
        may_leave = law * subject.unexplored
        may_enter = may_leave.sum()
        off = ((change > slack + may_leave) | (-change > slack + may_enter)) & ~out_of_reach(
            subject
        )
        is_whole = bool((may_enter <= law * subject.rtol).all())
        if is_whole and not off.any():
            off = _wells_are_off(subject, flows)
    if off.any():
        return _not_invariant(subject, flows, off, change)
    return (
        passed(f"{subject.name} leaves the target invariant.") if is_whole else subject.unfinished()
    )


def detailed_balance(subject: Subject) -> Verdict:
    if subject.stray is not None:
        return _stray(subject, "detailed_balance", "is not in detailed balance")
    cycle = None
    if subject.law is None:
        cycle = chains.irreversible_cycle(subject.chain)
        if cycle is None:
            return passed(f"{subject.name} is in detailed balance with its stationary law.")
        subject.law = class_laws(subject.storage)
    law, flows = subject.law, Flows(subject)
    if flows.doubt is None:
        off, is_whole = np.asarray(flows.there > flows.back, dtype=bool), True
    else:
        unseen = (law * subject.unexplored)[flows.columns]
        slack = (
            (flows.there + flows.back) * (subject.rtol / 2)
            + flows.doubt
            + flows.doubt[flows.mirror]
        )
        off = flows.there - flows.back > slack + unseen
        is_whole = bool(
            ((law * subject.unexplored).sum() <= law * subject.rtol)[FLOAT.nonzero(law)].all()
        )
    if not off.any():
        return (
            passed(f"{subject.name} is in detailed balance.") if is_whole else subject.unfinished()
        )
    lines, witness = _worst_move(subject, flows, off)
    if cycle is None and is_whole:
        cycle = chains.irreversible_cycle(subject.chain)
    if cycle is not None:
        witness["cycle"] = cycle
        back = chains.path_probability(subject.chain, cycle[::-1], log=True)
        ending = (
            "can happen, its reverse cannot" if back == -np.inf else "is likelier than its reverse"
        )
        lines.insert(0, f"No law could balance it: {' → '.join(map(brief, cycle))} {ending}.")
    pairs = f"{off.sum():,} of {len(off) // 2:,} pairs of states are off"
    return Verdict(
        "fail",
        f"{subject.name} is not in detailed balance ({pairs}).",
        "detailed_balance",
        witness,
        details=lines,
    )
