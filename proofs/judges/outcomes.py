"""That the outcomes of a random function have the target's law."""

import numpy as np

from chains import Target
from chains._support.simplest import rationalize
from chains.extend import EXACT, FLOAT, accuracy, arithmetics
from proofs.forms import shown
from proofs.judges import wording
from proofs.judges.subject import route_witness
from proofs.tracing.calling import NoState
from proofs.tracing.narration import listing
from proofs.tracing.real_runs import Traced
from proofs.tracing.search import messages
from proofs.verdict import Verdict, Witness, inconclusive, passed


def has_law(traced: Traced, target: Target, rtol: float, rounding: float) -> Verdict:
    """`rounding` is by how much of itself a threshold may be off."""
    tracer, _, (law,) = traced
    arithmetic = EXACT if tracer.exact else FLOAT
    masses = target.probabilities[target.support_positions]
    floats = arithmetics.of(masses).floats(masses)
    if not tracer.exact:
        masses = floats
    elif masses.dtype != object:
        masses = rationalize(masses if target.log else target.table[target.support_positions])
        masses = masses / masses.sum()

    values = list(dict.fromkeys([*target.support, *law.outcomes]))
    outcomes = [law.outcomes.get(value) for value in values]
    wanted = arithmetic.array([*masses, *[0] * (len(values) - len(masses))])
    found = arithmetic.array([0 if each is None else each.probability for each in outcomes])
    if tracer.exact:
        slack = np.zeros(len(values), dtype=int)
    else:
        errors = np.array([law.error(value, rounding) for value in values])
        slack = np.where(wanted > 0, rtol * wanted + 2 * errors, 0)
    too_likely = found - wanted > slack
    too_rare = wanted - found > slack + arithmetic.array(law.unexplored)
    off = np.array(too_likely | too_rare, dtype=bool)
    if not off.any():
        if law.unexplored > rtol * max(floats.min(), accuracy.THRESHOLD_ROUNDING):
            return inconclusive(messages.unfinished(NoState, law), unexplored=law.unexplored)
        return passed(f"{tracer.name} has the target's law on its {len(values):,} outcomes.")

    table, details, order = wording.comparison(
        ["outcome", "target", "drawn"], values, wanted, found, off, arithmetic.plain
    )
    witness = Witness(outcome=values[order[0]], law=dict(zip(values, found.tolist(), strict=True)))
    overdrawn = [values[k] for k in order if found[k] > wanted[k]]
    if overdrawn:
        witness.update(route_witness(tracer, NoState, law.outcomes[overdrawn[0]].route))
        details += [f"{shown(overdrawn[0])} is drawn when", listing(witness.draws)]
    summary = (
        f"{tracer.name} has the wrong law ({len(order):,} of {len(values):,} outcomes are off)."
    )
    return Verdict("fail", summary, "law", witness, table, details)
