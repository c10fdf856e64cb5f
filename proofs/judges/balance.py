"""Invariance and detailed balance, judged on the flows `π(x) P(x, y)`."""

import numpy as np

import chains
from chains._support.display import brief
from chains.extend import FLOAT, accuracy, class_laws
from chains.typing import Indices, Mask, Numbers
from proofs.judges import wording
from proofs.judges.subject import Subject
from proofs.verdict import Verdict, Witness, passed

# The law that a chain really samples is solved for up to this size.
_SOLVED_STATES = 3_000


class Flows:
    """The flow along each move and against it. A missing reverse move is listed with flow zero.

    `reverse` gives the position of each move's reverse. `absolute_error` is that of `forward`, and
    is `None` unless the arithmetic rounds.
    """

    def __init__(self, subject: Subject) -> None:
        storage, law = subject.storage, subject.law
        assert law is not None
        tails, heads, _ = storage.entries.moves()
        size = np.int64(storage.size)
        keys = np.union1d(tails * size + heads, heads * size + tails)
        self.rows, self.columns = rows, columns = keys // size, keys % size
        self.reverse: Indices = np.searchsorted(keys, columns * size + rows)
        self.forward = law[rows] * storage.at(rows, columns) if len(keys) else law[rows]
        self.backward = self.forward[self.reverse]
        self.absolute_error = (
            law[rows] * subject.absolute_error(rows, columns)
            if storage.arithmetic.rounding
            else None
        )


def _leaves_support(subject: Subject, claim: str, summary: str) -> Verdict:
    assert subject.move_off_support is not None
    x, y = subject.move_off_support
    lines, witness = subject.evidence(x, y)
    text = f"{subject.name} {summary}: it moves {brief(x)} → {brief(y)}, which is off the support."
    return Verdict("fail", text, claim, witness, details=lines)


def _worst_move(subject: Subject, flows: Flows, among: Mask) -> tuple[list[str], Witness]:
    """The most unbalanced of the given moves, by its share of the two states' mass."""
    assert subject.law is not None
    law, plain = FLOAT.lift(subject.law), subject.storage.arithmetic.plain
    excess = FLOAT.lift(flows.forward - flows.backward) / (law[flows.rows] + law[flows.columns])
    k = int(np.flatnonzero(among)[FLOAT.heaviest(excess[among])])
    x, y = subject.states[flows.rows[k]], subject.states[flows.columns[k]]
    forward, backward = (plain(flow[[k]]).item() for flow in (flows.forward, flows.backward))
    forward_text, backward_text = wording.numbers(forward, backward)
    lines, witness = subject.evidence(x, y)
    witness.update(flow=forward, reverse_flow=backward)
    bound = " at least" if subject.unexplored.any() else ""
    move, reverse = f"{brief(x)} → {brief(y)}", f"{brief(y)} → {brief(x)}"
    line = f"{move} carries{bound} {forward_text}, but {reverse} carries{bound} {backward_text}."
    return [f"Most unbalanced move: {line}", *lines], witness


def _sampled(subject: Subject) -> Numbers | None:
    """The law that the kernel really samples, if it has just one and that can be found."""
    storage = subject.storage
    if (
        storage.size > _SOLVED_STATES
        or storage.partition.closed.sum() > 1
        or subject.unexplored.max() > accuracy.TARGET_ERROR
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
    table, details, order = wording.comparison(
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
    return Verdict("fail", summary, "invariant", witness, table, details + lines)


def too_rare_to_reach(subject: Subject) -> Mask:
    """States that traced code never enters, and that 53-bit uniforms could not be expected to."""
    transient = ~subject.storage.partition.recurrent
    if subject.tracer is None or subject.tracer.exact or subject.law is None:
        return np.zeros_like(transient)
    return transient & (subject.law.narrow() < accuracy.THRESHOLD_ROUNDING)


def _off_in_the_long_run(subject: Subject, flows: Flows) -> Mask:
    """Every state can look balanced while a weak link gives a whole well the wrong mass."""
    sampled = _sampled(subject) if len(subject.storage.partition.closed) == 1 else None
    present = FLOAT.nonzero(flows.forward)
    if sampled is None or not present.any() or flows.absolute_error is None:
        return np.zeros(subject.storage.size, dtype=bool)
    assert subject.law is not None
    if (~present & (flows.backward <= flows.absolute_error)).any():
        # A link may have been lost to rounding, and then the solved law says nothing.
        return np.zeros(subject.storage.size, dtype=bool)
    relative_error = (flows.absolute_error[present] / flows.forward[present]).narrow().max()
    # A stationary law moves by at most twice the number of states times its entries' error.
    rtol = accuracy.LAW_ERROR_FACTOR * subject.rtol + 2 * subject.storage.size * relative_error
    return ~FLOAT.close(sampled, subject.law, rtol)


def invariant(subject: Subject) -> Verdict:
    if subject.move_off_support is not None:
        return _leaves_support(subject, "invariant", "does not leave the target invariant")
    assert subject.law is not None
    arithmetic, law, flows = subject.storage.arithmetic, subject.law, Flows(subject)

    def total(values: Numbers) -> Numbers:
        return arithmetic.sum_by(values, flows.rows, subject.storage.size)

    leaving, entering = total(flows.forward), total(flows.backward)
    change, is_decided = entering - leaving, True
    if flows.absolute_error is None:
        off = arithmetic.nonzero(change)
    else:
        errors = total(flows.absolute_error + flows.absolute_error[flows.reverse])
        slack = (entering + leaving) * (subject.rtol / 2) + errors
        # The unexplored flow out of each state, all of which might enter any one state.
        may_leave = law * subject.unexplored
        may_enter = may_leave.sum()
        gains, loses = change > slack + may_leave, -change > slack + may_enter
        off = (gains | loses) & ~too_rare_to_reach(subject)
        is_decided = bool((may_enter <= law * subject.rtol).all())
        if is_decided and not off.any():
            off = _off_in_the_long_run(subject, flows)
    if off.any():
        return _not_invariant(subject, flows, off, change)
    if not is_decided:
        return subject.unfinished()
    return passed(f"{subject.name} leaves the target invariant.")


def detailed_balance(subject: Subject) -> Verdict:
    if subject.move_off_support is not None:
        return _leaves_support(subject, "detailed_balance", "is not in detailed balance")
    cycle = None
    if subject.law is None:
        cycle = chains.irreversible_cycle(subject.chain)
        if cycle is None:
            return passed(f"{subject.name} is in detailed balance with its stationary law.")
        subject.law = class_laws(subject.storage)
    law, flows = subject.law, Flows(subject)
    if flows.absolute_error is None:
        off, is_decided = np.asarray(flows.forward > flows.backward, dtype=bool), True
    else:
        unexplored_flow = law * subject.unexplored
        slack = (
            (flows.forward + flows.backward) * (subject.rtol / 2)
            + flows.absolute_error
            + flows.absolute_error[flows.reverse]
        )
        off = flows.forward - flows.backward > slack + unexplored_flow[flows.columns]
        is_decided = bool((unexplored_flow.sum() <= law * subject.rtol)[FLOAT.nonzero(law)].all())
    if not off.any():
        if not is_decided:
            return subject.unfinished()
        return passed(f"{subject.name} is in detailed balance.")
    lines, witness = _worst_move(subject, flows, off)
    if cycle is None and is_decided:
        cycle = chains.irreversible_cycle(subject.chain)
    if cycle is not None:
        witness["cycle"] = cycle
        back = chains.path_probability(subject.chain, cycle[::-1], log=True)
        ending = (
            "can happen, its reverse cannot" if back == -np.inf else "is likelier than its reverse"
        )
        lines.insert(0, f"No law could balance it: {wording.move(cycle)} {ending}.")
    pairs = f"{off.sum():,} of {len(off) // 2:,} pairs of states are off"
    return Verdict(
        "fail",
        f"{subject.name} is not in detailed balance ({pairs}).",
        "detailed_balance",
        witness,
        details=lines,
    )
