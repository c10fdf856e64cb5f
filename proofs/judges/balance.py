"""Invariance and detailed balance, judged on the flows `π(x) P(x, y)`."""

from dataclasses import replace

import numpy as np

import chains
from chains.extend import FLOAT, accuracy, class_laws
from chains.typing import Indices, Mask, Numbers
from proofs import returns
from proofs.judges import sweeps, wording
from proofs.judges.subject import Evidence, Subject
from proofs.verdict import Verdict, Witness, inconclusive, passed

# The law that a chain really samples is shown in a failure up to this size.
_SOLVED_STATES = 3_000
# A well with the wrong mass is sought at so many cuts at jumps, and as many at even intervals.
_CUTS = 16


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
        if self.absolute_error is not None and subject.law_error is not None:
            self.absolute_error = self.absolute_error + self.forward * subject.law_error[rows]

    def slack(self, rtol: float) -> Numbers:
        """How far each flow may be from its reverse, in floats."""
        assert self.absolute_error is not None
        errors = self.absolute_error + self.absolute_error[self.reverse]
        return (self.forward + self.backward) * (rtol / 2) + errors


def _leaves_support(subject: Subject, claim: str, summary: str) -> Verdict:
    assert subject.move_off_support is not None
    x, y = subject.move_off_support
    lines, witness = subject.evidence(x, y)
    text = f"{subject.name} {summary}: it moves {wording.move((x, y))}, which is off the support."
    if y is None and subject.tracer is not None:
        lines.append(f"If the step changes an object in place, {returns.KEY_ADVICE}")
    return Verdict("fail", text, claim, witness, details=lines)


def _worst_move(subject: Subject, flows: Flows, among: Mask) -> Evidence:
    """The most unbalanced of the given moves, by its share of the two states' mass."""
    assert subject.law is not None
    law, plain = FLOAT.lift(subject.law), subject.storage.arithmetic.plain
    excess = FLOAT.lift(flows.forward - flows.backward)[among]
    mass = law[flows.rows[among]] + law[flows.columns[among]]
    k = int(np.flatnonzero(among)[FLOAT.heaviest(excess / mass)])
    x, y = subject.states[flows.rows[k]], subject.states[flows.columns[k]]
    forward, backward = (plain(flow[[k]]).item() for flow in (flows.forward, flows.backward))
    forward_text, backward_text = wording.numbers(forward, backward)
    lines, witness = subject.evidence(x, y)
    witness.update(flow=forward, reverse_flow=backward)
    bound = " at least" if subject.unexplored.any() else ""
    move, reverse = wording.move((x, y)), wording.move((y, x))
    line = f"{move} carries{bound} {forward_text}, but {reverse} carries{bound} {backward_text}."
    return Evidence([f"Most unbalanced move: {line}", *lines], witness)


def _for_several_updates(subject: Subject, worst_move: Evidence) -> Evidence:
    """In place of the most unbalanced move, which even a right sequence of updates has."""
    if "draws" not in worst_move.witness:
        return worst_move
    if (update := sweeps.faulty_update(subject)) is not None:
        return Evidence(update.lines, Witness(worst_move.witness | update.witness))
    if not sweeps.loops_over_updates(subject):
        return worst_move
    advice = (
        f"{subject.name} makes several updates, and even a right sequence is not in detailed "
        "balance, so no one move shows the bug. To narrow it down, check each update alone, as in "
        "assert_invariant(lambda x, rng: update(x, i, rng), target) for each i."
    )
    return Evidence([advice], worst_move.witness)


def _sampled(subject: Subject, is_needed: bool) -> Numbers | None:
    """The law that the kernel really samples, if it has just one and that can be found."""
    storage = subject.storage
    if (
        (storage.size > _SOLVED_STATES and not is_needed)
        or storage.partition.closed.sum() > 1
        or subject.unexplored.max() > accuracy.TARGET_ERROR
    ):
        return None
    try:
        return class_laws(storage)
    except chains.PrecisionError:
        return None


def _not_invariant(
    subject: Subject, flows: Flows, off: Mask, change: Numbers, is_well: bool
) -> Verdict:
    """`is_well` says that `off` is one side of an unbalanced cut, whose states each look right."""
    assert subject.law is not None
    arithmetic, law, sampled = subject.storage.arithmetic, subject.law, _sampled(subject, is_well)
    found, heading = law + change, "after one step"
    differs = off
    if sampled is not None:
        found, heading = sampled, "sampled"
        differs = ~arithmetic.close(sampled, law, subject.rtol)
        differs = differs if differs.any() else off
    table, details, order = wording.comparison(
        ["state", "target", heading], subject.states, law, found, differs, arithmetic.plain
    )
    tails, heads = off[flows.rows], off[flows.columns]
    worst_move = _worst_move(subject, flows, tails != heads if is_well else tails | heads)
    lines, witness = _for_several_updates(subject, worst_move)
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
    return transient & (FLOAT.floats(subject.law) < accuracy.THRESHOLD_ROUNDING)


def _off_in_the_long_run(subject: Subject, flows: Flows) -> Mask:
    """Every state can look balanced while a weak link gives a whole well the wrong mass.

    The law that is really sampled suggests the wells: the states are ordered by its ratio to the
    target, and cut where that jumps. A cut is then held to the same standard as a single state, by
    the flows across it alone, so the tolerance does not grow with the number of states.
    """
    assert subject.law is not None
    storage, law, slack = subject.storage, subject.law, flows.slack(subject.rtol)
    nowhere = np.zeros(storage.size, dtype=bool)
    if not (flows.forward - flows.backward > slack).any():  # Then every cut is balanced.
        return nowhere
    labels = storage.partition.labels
    sampled = class_laws(storage) * FLOAT.sum_by(law, labels, int(labels.max()) + 1)[labels]
    excused = too_rare_to_reach(subject)
    if (FLOAT.close(sampled, law, accuracy.LAW_ERROR_FACTOR * subject.rtol) | excused).all():
        return nowhere
    logs = np.log(FLOAT.floats(sampled / law).clip(accuracy.TINY, 1 / accuracy.TINY))
    ordered = np.sort(logs)
    jumps = np.argsort(-np.diff(ordered), kind="stable")[:_CUTS]
    evenly = np.linspace(0, storage.size - 2, _CUTS).astype(int)
    for bound in dict.fromkeys(ordered[[*jumps, *evenly]].tolist()):
        below = logs <= bound
        across = below[flows.rows] & ~below[flows.columns] & ~excused[flows.rows]
        if across.any():
            leaving, entering = flows.forward[across].sum(), flows.backward[across].sum()
            if leaving - entering > slack[across].sum() + (law * subject.unexplored).sum():
                return np.asarray(below & ~excused)
    return nowhere


def invariant(subject: Subject) -> Verdict:
    if subject.move_off_support is not None:
        return _leaves_support(subject, "invariant", "does not leave the target invariant")
    assert subject.law is not None
    arithmetic, law, flows = subject.storage.arithmetic, subject.law, Flows(subject)

    def total(values: Numbers) -> Numbers:
        return arithmetic.sum_by(values, flows.rows, subject.storage.size)

    leaving, entering = total(flows.forward), total(flows.backward)
    change, is_decided, is_well = entering - leaving, True, False
    if flows.absolute_error is None:
        off = arithmetic.nonzero(change)
    else:
        slack = total(flows.slack(subject.rtol))
        # The unexplored flow out of each state, all of which might enter any one state.
        may_leave = law * subject.unexplored
        may_enter = may_leave.sum()
        gains, loses = change > slack + may_leave, -change > slack + may_enter
        off = (gains | loses) & ~too_rare_to_reach(subject)
        is_decided = bool((may_enter <= law * subject.rtol).all())
        if is_decided and not off.any():
            try:
                off = _off_in_the_long_run(subject, flows)
            except chains.PrecisionError as error:
                return inconclusive(
                    f"Each state is in balance, but a weak link could still give a whole well the "
                    f"wrong mass, and the long-run law was not found. {error}"
                )
            is_well = bool(off.any())
    if off.any():
        return _not_invariant(subject, flows, off, change, is_well)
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
            return passed(
                f"{subject.name} is in detailed balance with its stationary distribution."
            )
        subject = replace(subject, law=class_laws(subject.storage))
    assert subject.law is not None
    law, flows = subject.law, Flows(subject)
    if flows.absolute_error is None:
        off, is_decided = np.asarray(flows.forward > flows.backward, dtype=bool), True
    else:
        unexplored_flow = law * subject.unexplored
        slack = flows.slack(subject.rtol) + unexplored_flow[flows.columns]
        off = flows.forward - flows.backward > slack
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
