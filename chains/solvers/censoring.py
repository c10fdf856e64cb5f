"""The chain watched only on a set `A`: the stochastic complement `P_AA + P_AH (I − P_HH)⁻¹ P_HA`.

Every term is a sum of products of probabilities, so nothing cancels. No row is normalised, and
that each sums to one is the second opinion.
Source: Meyer, Stochastic complementation, uncoupling Markov chains, and the theory of nearly
reducible systems, SIAM Review 31 (1989).
"""

import numpy as np

from chains._support import memory
from chains.accuracy import ROW_SLACK, UNDERFLOW_FLOOR
from chains.arithmetic.floats import smallest_nonzero
from chains.solvers import checks, select
from chains.storage.base import Entries, Storage
from chains.storage.build import store
from chains.typing import Array, Indices, Numbers


def _require_room(rows: int, columns: int) -> None:
    what = f"Censoring, which needs a table of {rows:,} by {columns:,} states,"
    memory.require(80 * rows * columns, what, "Watch fewer states.")


def _direct_moves(storage: Storage, watched: Indices) -> Entries:
    """`P_AA`, with the states numbered by their places in `watched`."""
    if storage.is_matrix_free:
        _require_room(len(watched), len(watched))
        block = storage.block(watched, watched)
        tails, heads = np.nonzero(block > 0)
        return Entries(tails, heads, block[tails, heads])
    return storage.entries.among(storage.places(watched))


def _tall_block(storage: Storage, rows: Indices, columns: Indices) -> Array:
    """An operator gives it with one product for each column, not for each row."""
    if not storage.is_matrix_free:
        return storage.block(rows, columns)
    states = np.arange(storage.size)
    return np.column_stack([storage.mass_into(states == state)[rows] for state in columns])


def _product(storage: Storage, chances: Array, onward: Numbers) -> Numbers:
    """`chances @ onward` in working form, with no entry lost to underflow."""
    arithmetic = storage.arithmetic
    product = arithmetic.lift(arithmetic.multiply(chances, arithmetic.plain(onward)))
    if arithmetic.rounding:
        too_small = onward * smallest_nonzero(chances) < UNDERFLOW_FLOOR
        for column in np.flatnonzero((too_small & arithmetic.nonzero(onward)).any(axis=0)):
            product[:, column] = (onward[:, column] * chances).sum(axis=1)
    return product


def stochastic_complement(storage: Storage, watched: Indices, hidden: Indices) -> Storage:
    """`hidden` holds every other state that `watched` can reach, and each leads back for sure."""
    arithmetic, is_hidden = storage.arithmetic, storage.places(hidden) >= 0
    rows, columns, direct = _direct_moves(storage, watched)
    values, error = arithmetic.lift(direct), 0.0
    leaving = np.flatnonzero(arithmetic.nonzero(storage.mass_into(is_hidden)[watched]))
    if len(leaving):
        inflow = storage.rmatvec(arithmetic.indicator(is_hidden))
        entered = np.flatnonzero(arithmetic.nonzero(inflow[watched]))
        _require_room(len(hidden) + len(leaving), len(entered) + len(leaving))
        solver = select.solver(storage, hidden)
        comeback = solver.right(_tall_block(storage, hidden, watched[entered]))
        detours = _product(storage, storage.block(watched[leaving], hidden), comeback)
        tails, heads = np.nonzero(arithmetic.nonzero(detours))
        rows, columns = np.append(rows, leaving[tails]), np.append(columns, entered[heads])
        values = arithmetic.lift(np.append(direct, arithmetic.zeros(len(tails))))
        values[len(direct) :] = detours[tails, heads]
        error = solver.relative_error
    totals = arithmetic.sum_by(values, rows, len(watched))
    if not arithmetic.close(totals, 1, 2 * (ROW_SLACK + storage.tolerance) + 4 * error).all():
        raise checks.failure("the censored chain")
    return store(arithmetic, len(watched), rows, columns, values, single=storage.single)
