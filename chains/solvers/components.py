"""Hitting probabilities and times of a sparse chain that is nearly acyclic, as protocols are.

One search and one sweep give the answer, with no ordering and no factors. A chain with too many
cycles, or with numbers of too wide a range, is left to `select.solver`: the result is then `None`.
"""

import numpy as np

from chains._support import compiling
from chains.errors import InternalCheckError
from chains.solvers import checks, select
from chains.solvers.elimination import component_loops as loops
from chains.solvers.elimination.component_loops import Problem, Solution
from chains.storage.base import Storage
from chains.storage.build import as_sparse
from chains.storage.floats import FloatStorage
from chains.typing import Array, Mask

# A component with more heads than this is left to sparse elimination.
_MOST_HEADS = 64


def _solved(storage: Storage, goal: Mask, stop: Mask, reward: Array | None) -> Solution | None:
    if not select.tries_components(storage):
        return None
    assert isinstance(storage, FloatStorage)
    matrix, is_time = as_sparse(storage).stored, reward is not None
    gains = np.zeros(storage.size) if reward is None else np.array(reward)
    problem = Problem(matrix.indptr, matrix.indices, matrix.data, stop, gains)
    values = np.zeros(storage.size) if is_time else goal.astype(float)
    found, steps = Solution(values, goal.copy(), stop & ~goal), 15 * (matrix.nnz + storage.size)
    components = compiling.for_work(loops.find_components, steps)(problem)
    with np.errstate(all="ignore"):
        solve = compiling.for_work(loops.solve, steps)
        if not solve(problem, components, found, is_time, _MOST_HEADS):
            return None
    solved = ~(stop | found.may_miss) if is_time else ~stop
    try:
        checks.require_first_steps(storage, values, gains, solved)
    except InternalCheckError:
        return None
    return found


def hitting_probabilities(storage: Storage, goal: Mask, avoid: Mask | None) -> Array | None:
    """From each state, the chance of reaching `goal` before `avoid`."""
    found = _solved(storage, goal, goal if avoid is None else goal | avoid, None)
    return None if found is None else np.minimum(found.values, 1)


def hitting_times(storage: Storage, goal: Mask, reward: Array) -> Array | None:
    """From each state, the mean total reward until `goal`; infinite if that may be missed."""
    found = _solved(storage, goal, goal, reward)
    return None if found is None else np.where(found.may_miss, np.inf, found.values)
