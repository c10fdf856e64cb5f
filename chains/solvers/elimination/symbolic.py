"""Symbolic solves, by Gauss–Jordan elimination in a field of rational functions."""

import numpy as np

from chains.arithmetic.fields import to_field
from chains.arithmetic.symbolic import SYMBOLIC, domain_matrix, to_expressions
from chains.solvers.interface import Solver
from chains.storage.base import Entries
from chains.typing import Array, Numbers


class SymbolicSolver(Solver):
    def __init__(self, moves: Entries, exits: Array) -> None:
        self._matrix = SYMBOLIC.zeros((len(exits), len(exits)))
        self._matrix[moves.rows, moves.columns] = -moves.values
        np.fill_diagonal(
            self._matrix, exits + SYMBOLIC.sum_by(moves.values, moves.rows, len(exits))
        )

    @staticmethod
    def _solve(matrix: Array, b: Array) -> Array:
        # The field is chosen for each solve, since `b` may bring symbols of its own.
        size = len(matrix)
        field, system = to_field(SYMBOLIC.array(np.column_stack([matrix, b])))
        reduced, _ = domain_matrix(field, system).rref(method="GJ")
        return to_expressions(reduced[:, size:]).reshape(b.shape)

    def right(self, b: Numbers) -> Array:
        return self._solve(self._matrix, np.asarray(b))

    def left(self, b: Numbers) -> Array:
        return self._solve(self._matrix.T, np.asarray(b))
