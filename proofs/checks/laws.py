"""That a random function has a given law, and that two kernels are the same."""

import functools
from collections.abc import Callable
from typing import Any, Unpack

import numpy as np

from chains import InvalidArgumentError
from chains._support.display import brief, some
from chains._support.simplest import rationalize
from chains.extend import (
    FLOAT,
    accuracy,
    align,
    arithmetics,
    as_chain,
    as_target,
    in_arithmetic,
    scalars,
)
from chains.typing import TargetLike
from proofs.checks import wording
from proofs.checks.subject import RTOL, Options, Subject, is_code, refused, subjects
from proofs.errors import TraceError
from proofs.tracing.calling import NoState
from proofs.tracing.laws import NEGLIGIBLE, ran_out
from proofs.tracing.narration import listing
from proofs.tracing.sessions import MAX_PATHS, Tracer
from proofs.verdict import Verdict, Witness, inconclusive, passed


def check_law(
    draw: Callable[..., Any],
    target: TargetLike,
    *,
    arithmetic: str = "float",
    max_paths: int = MAX_PATHS,
    rtol: float = RTOL,
) -> Verdict:
    """That `draw()` or `draw(rng)` has the target's law.

    >>> check_law(lambda rng: rng.binomial(2, 0.5), [1, 2, 1]).status
    'pass'
    """
    tracer, target = Tracer.checked(draw, 0, arithmetic, max_paths), as_target(target)
    rtol, numbers = scalars.real(rtol, "rtol", 0, 1), arithmetics.named(arithmetic)
    masses = target.probabilities[target.support_positions]
    floats = arithmetics.of(masses).floats(masses)
    if tracer.exact and masses.dtype != object:
        masses = rationalize(target.table[target.support_positions] if not target.log else masses)
        masses = masses / masses.sum()
    try:
        (law,) = tracer.batch(1, [(NoState, max(NEGLIGIBLE * floats.min(), 1e-305), max_paths)])
    except TraceError as error:
        return refused(error)
    names = list(dict.fromkeys([*target.support, *law.outcomes]))
    entries = [law.outcomes.get(name, (0, accuracy.THRESHOLD_ROUNDING, None)) for name in names]
    wanted = numbers.array(
        [*(masses if tracer.exact else floats), *[0] * (len(names) - len(masses))]
    )
    found = numbers.array([entry[0] for entry in entries])
    slack = (
        0
        if tracer.exact
        else rtol * wanted + 2 * np.array([entry[1] for entry in entries]) * (wanted > 0)
    )
    off = np.array(
        (found - wanted > slack) | (wanted - found > slack + numbers.array(law.unexplored)),
        dtype=bool,
    )
    if not off.any():
        if law.unexplored > rtol * max(floats.min(), accuracy.THRESHOLD_ROUNDING):
            return inconclusive(ran_out(NoState, law), unexplored=law.unexplored)
        return passed(f"{tracer.name} has the target's law on its {len(names):,} outcomes.")
    table, details, order = wording.comparison(
        ["outcome", "target", "drawn"], names, wanted, found, off, numbers.plain
    )
    witness = Witness(outcome=names[order[0]], law=dict(zip(names, found.tolist(), strict=True)))
    for k in [k for k in order if found[k] > wanted[k]][:1]:
        witness.update(
            draws=tracer.draws(NoState, entries[k][2]),
            replay=functools.partial(tracer.replay, NoState, entries[k][2]),
        )
        details += [f"{brief(names[k])} is drawn when", listing(witness.draws)]
    summary = (
        f"{tracer.name} has the wrong law ({len(order):,} of {len(names):,} outcomes are off)."
    )
    return Verdict("fail", summary, "law", witness, table, details)


def pair(a: Any, b: Any, options: Options) -> tuple[Subject, Subject]:
    """Two kernels. Code is traced from the states of the other, unless it is told its own."""
    order, found = sorted(range(2), key=lambda k: is_code((a, b)[k])), {}
    for k in order:
        found[k] = next(subjects((a, b)[k], None, **options))
        if options.get("states") is None:
            options = options | {"states": found[k].states}
    return found[0], found[1]


def check_same_kernel(a: Any, b: Any, **options: Unpack[Options]) -> Verdict:
    """That two kernels have the same transition probabilities: a fast one and a plain one, say.

    If both are step functions, give `states=` or `start=`.

    >>> flip = lambda x, rng: x ^ (rng.random() < 0.25)
    >>> check_same_kernel(flip, [[0.75, 0.25], [0.25, 0.75]]).status
    'pass'
    """
    try:
        first, second = pair(a, b, options)
    except TraceError as error:
        return refused(error)
    chains = [
        as_chain(x) if subject.given and not subject.given[0].is_named else subject.chain
        for x, subject in ((a, first), (b, second))
    ]
    try:
        other = align(chains[1], chains[0])
    except InvalidArgumentError:
        odd = [
            x for s, t in ((first, second), (second, first)) for x in s.states if x not in t.states
        ]
        summary = f"The kernels differ: only one of them has the states {some(odd)}."
        return Verdict("fail", summary, "same_kernel", Witness(states=odd))
    arithmetic = arithmetics.common(first.storage.arithmetic, other.storage.arithmetic)
    ours, theirs = (in_arithmetic(s, arithmetic) for s in (first.storage, other.storage))
    size = np.int64(ours.size)
    keys = np.union1d(*(s.entries.rows * size + s.entries.columns for s in (ours, theirs)))
    rows, columns = keys // size, keys % size
    x, y = ours.at(rows, columns), theirs.at(rows, columns)
    states = first.states if chains[0].is_named else second.states
    if arithmetic is FLOAT:
        # A self-loop is what the moves leave, so it has only absolute accuracy.
        traced = first.tracer is not None or second.tracer is not None
        slack = max(first.rtol, second.rtol) * np.maximum(
            x, y
        ) + 2 * accuracy.THRESHOLD_ROUNDING * (rows == columns)
        if traced:
            slack += sum(_doubt(subject, states, rows, columns) for subject in (first, second))
        off = np.abs(x - y) > slack
    else:
        off = arithmetic.nonzero(x - y)
    if not off.any():
        return passed(f"The two kernels are the same on all {ours.size:,} states.")
    if arithmetic.name == "symbolic":
        from proofs.symbolic import claims

        return claims.differing(first.chain.with_storage(ours), first.chain.with_storage(theirs))
    names = [(states[i], states[j]) for i, j in zip(rows.tolist(), columns.tolist(), strict=True)]
    table, details, order = wording.comparison(
        ["move", "second", "first"], names, y, x, off, arithmetic.plain
    )
    for row, k in zip(table[1:], order, strict=False):
        row[0], row[3] = " → ".join(map(brief, names[k])), row[3].replace("target", "second")
    k = order[0]
    lines, witness = max(
        (first, second), key=lambda s: (s.tracer is not None, (s is first) == (x[k] > y[k]))
    ).evidence(*names[k])
    witness.update(first=x[k], second=y[k])
    summary = f"The kernels differ in {len(order):,} of {len(keys):,} transitions."
    return Verdict("fail", summary, "same_kernel", witness, table, details + lines)


def _doubt(subject: Subject, states: Any, rows: Any, columns: Any) -> Any:
    if subject.tracer is None or subject.tracer.exact:
        return 0
    places = np.array([subject.states.index(state) for state in states])
    return subject.doubt(places[rows], places[columns]) + subject.unexplored[places[rows]]
