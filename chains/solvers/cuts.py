"""The sparsest cut of a small irreducible chain, by trying every set of states.

At stationarity as much flows out of a set as into it. So a set and its complement share one cut,
the last state can stay outside, and the ratio is the cut over the lesser of the two masses.
Flows and masses, floats too, are scaled to whole numbers. A cut can then be updated by
subtraction, one state at a time, with no rounding.
"""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from chains.arithmetic.wide import Wide
from chains.errors import TooLargeError
from chains.solvers.closed import class_laws
from chains.storage.base import Storage
from chains.typing import Array, Mask, Number, Numbers

MOST_STATES, MOST_SYMBOLIC_STATES = 25, 6
# The subsets of this many states are handled as one array.
_BATCH_STATES = 14


class Cut(NamedTuple):
    """The least ratio, and the lighter side of a cut that has it, unless symbols decide that."""

    ratio: Number
    side: Mask | None


class _Batch(NamedTuple):
    """Some later states, joined in turn to each subset of the first states."""

    chosen: tuple[int, ...]
    cuts: Array
    masses: Array


def _fractions(values: Numbers) -> Array:
    if not isinstance(values, Wide):
        return np.asarray(values)
    exponents = np.where(values.mantissa == 0, 0, values.exponent)
    exactly = np.frompyfunc(lambda m, e: Fraction(m) * Fraction(2) ** int(e), 2, 1)
    return np.asarray(exactly(values.mantissa, exponents))


def _subset_sums(terms: Array) -> Array:
    """Entry `s` is the sum of the terms whose bits are set in `s`."""
    sums = np.zeros(1, dtype=object)
    for term in terms:
        sums = np.concatenate([sums, sums + term])
    return sums


def _batches(links: Array, masses: Array, first: int) -> Iterator[_Batch]:
    """Every set without the last state. `links` is symmetric, with a zero diagonal."""
    degrees, cuts = links.sum(axis=1), np.zeros(1, dtype=object)
    for state in range(first):
        cuts = np.concatenate(
            [cuts, cuts + degrees[state] - _subset_sums(2 * links[state, :state])]
        )
    later = range(first, len(masses) - 1)
    inward = {state: _subset_sums(2 * links[state, :first]) for state in later}
    waiting = [_Batch((), cuts, _subset_sums(masses[:first]))]
    while waiting:
        batch = waiting.pop()
        yield batch
        for state in range(max(batch.chosen, default=first - 1) + 1, later.stop):
            gained = degrees[state] - 2 * sum(links[state, other] for other in batch.chosen)
            cuts = batch.cuts + gained - inward[state]
            waiting.append(_Batch((*batch.chosen, state), cuts, batch.masses + masses[state]))


def _numeric_cut(flows: Array, masses: Array) -> Cut:
    unit = math.lcm(*(value.denominator for value in (*flows.flat, *masses)))
    whole = np.frompyfunc(lambda value: int(value * unit), 1, 1)
    links, masses = whole(flows + flows.T), whole(masses)
    first, total = min(len(masses) - 1, _BATCH_STATES), masses.sum()
    least, members = Fraction(2), []  # Above every ratio.
    for batch in _batches(links, masses, first):
        lighter = np.minimum(batch.masses, total - batch.masses)
        # The links count the flow both ways, so a ratio is `cut / (2 · lighter)`.
        better = np.flatnonzero(batch.cuts * least.denominator < lighter * (2 * least.numerator))
        for subset in better.tolist():
            ratio = Fraction(batch.cuts[subset], 2 * lighter[subset])
            if ratio < least:
                least = ratio
                members = [*(state for state in range(first) if subset >> state & 1), *batch.chosen]
    side = np.isin(np.arange(len(masses)), members)
    return Cut(least, side if 2 * masses[side].sum() <= total else ~side)


def _symbolic_cut(storage: Storage, flows: Array, masses: Array) -> Cut:
    import sympy

    ratios = []
    for marks in itertools.product([False, True], repeat=len(masses) - 1):
        side = np.array([*marks, False])
        if side.any():
            both = flows[np.ix_(side, ~side)].sum() / np.array(
                [masses[side].sum(), masses[~side].sum()]
            )
            ratios.append(storage.arithmetic.largest(both))
    return Cut(sympy.Min(*ratios), None)


def sparsest_cut(storage: Storage) -> Cut:
    """That of an irreducible chain of at least two states."""
    arithmetic = storage.arithmetic
    is_symbolic = arithmetic.name == "symbolic"
    most = MOST_SYMBOLIC_STATES if is_symbolic else MOST_STATES
    if storage.size > most:
        raise TooLargeError(
            f"The bottleneck ratio tries every set of states, which is done for up to {most} "
            f"{arithmetic.name} states, and there are {storage.size:,}. conductance() of any set "
            "of mass at most 1/2 bounds it from above, and half of spectral_gap(absolute=False) "
            "bounds that of a reversible chain from below."
        )
    law, moves = class_laws(storage), storage.dense()
    np.fill_diagonal(moves, arithmetic.zeros(storage.size))
    if is_symbolic:
        return _symbolic_cut(storage, np.asarray(law[:, None] * moves), np.asarray(law))
    ratio, side = _numeric_cut(_fractions(law[:, None] * moves), _fractions(law))
    return Cut(arithmetic.array([ratio]).item(), side)
