"""Discounted totals, `v = r + γPv`, as totals until absorption.

A chain that is killed at each step with chance `1 − γ` gathers the discounted reward before it
dies. So the solvers for passage problems apply, with their accuracy and their checks.
Source: Puterman, Markov Decision Processes, section 5.3.
"""

import numpy as np

from chains.solvers import select
from chains.storage.base import Storage
from chains.storage.build import store
from chains.storage.operator import OperatorStorage
from chains.typing import Array, Number, Numbers


def _killed_operator(storage: Storage, survival: float, death: float) -> Storage:
    from scipy.sparse.linalg import LinearOperator

    def matvec(vector: Array) -> Array:
        alive, dead = vector.ravel()[:-1], vector.ravel()[-1]
        return np.append(survival * storage.matvec(alive) + death * dead, dead)

    def rmatvec(law: Array) -> Array:
        alive, dead = law.ravel()[:-1], law.ravel()[-1]
        return np.append(survival * storage.rmatvec(alive), dead + death * alive.sum())

    operator = LinearOperator((storage.size + 1,) * 2, matvec, rmatvec, dtype=float)
    return OperatorStorage(operator, build=lambda: _killed(storage.explicit, survival, death))


def _killed(storage: Storage, survival: Number, death: Number) -> Storage:
    """The chain with one more state, the last, in which it lies when killed."""
    if storage.is_matrix_free:
        return _killed_operator(storage, float(survival), float(death))
    arithmetic, size = storage.arithmetic, storage.size
    rows, columns, chances = storage.stochastic_entries()
    values = arithmetic.lift(np.concatenate([chances, np.full(size, death), arithmetic.ones(1)]))
    values[: len(rows)] = values[: len(rows)] * survival
    rows = np.concatenate([rows, np.arange(size + 1)])
    columns = np.concatenate([columns, np.full(size + 1, size)])
    return store(arithmetic, size + 1, rows, columns, values)


def discounted_total(storage: Storage, reward: Array, survival: Number, death: Number) -> Numbers:
    """`Σ γᵗ Pᵗ reward`. `survival` is `γ`, and `death` is `1 − γ`, taken before any rounding."""
    if survival == 0:
        return reward
    return select.solver(_killed(storage, survival, death), np.arange(storage.size)).right(reward)
