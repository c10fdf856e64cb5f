"""The jump chain `N`, which is all that an iterative solver knows of a chain.

`N` is the chain seen only when it moves, so `I − Q = diag(rates) (I − N)`. Each rate is a sum of
moves, never one less a self-loop, and so keeps its digits.
"""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from chains.accuracy import PRODUCT_ROUNDING, TARGET_ERROR, UNDERFLOW_FLOOR
from chains.arithmetic.wide import Wide
from chains.errors import PrecisionError
from chains.solvers.balance import balancing_weights
from chains.storage import graphs
from chains.storage.base import Storage
from chains.storage.build import as_sparse
from chains.storage.floats import FloatStorage
from chains.storage.operator import OperatorStorage
from chains.typing import Array, Indices, Linear


def product_rounding(step: Linear, vector: Array, lost: Array | float = 0.0) -> float:
    """How far `step(vector) + lost` is from the positive `vector`, as it would be but for rounding.

    That is tried on a few multiples, whose digits differ.
    """
    worst = 0.0
    for multiple in (0.7, 1 / 3, math.pi):
        defect = step(vector * multiple) / multiple
        defect += lost
        defect -= vector
        defect /= vector
        worst = max(worst, float(defect.max()), -float(defect.min()))
    return max(worst, PRODUCT_ROUNDING)


@dataclass(frozen=True)
class Jumps:
    """`N` in `I − Q = diag(rates) (I − N)`. Each product gives a fresh array.

    Where the entries are known, `N` is the chain with its self-loops taken out, so that a sticky
    state does no harm. A matrix-free chain is its own `N`, with rates of one.
    """

    size: int
    forward: Linear  # N v
    backward: Linear  # μ N
    rates: Array | float
    exits: Array | float  # 1 − N 1, found without subtracting.
    # Weights that are invariant by construction or by detailed balance, if any are known.
    weights: Array | Wide | None = None
    reversible: bool = False
    # `Σ N(x, y)·(v(y) − v(x))`, which does not cancel in a well. It needs the entries.
    drift: Linear | None = None

    @cached_property
    def rounding(self) -> float:
        """The relative error of a product, measured on constants.

        In a well a solution is nearly constant, so all of a long row's roundings can go one way.
        """
        return product_rounding(self.forward, np.ones(self.size), self.exits)

    def symmetrising_weights(self) -> Array | None:
        """Those under which `N` is self-adjoint, if there are any and floats can hold them."""
        if not self.reversible:
            return None
        weights = (Wide.of(self.weights) * self.rates).scaled()[0]
        return weights if weights.min() > UNDERFLOW_FLOOR**0.5 else None


def not_converged(what: str, error: float) -> PrecisionError:
    """The refusal of an answer whose estimated relative error is too large."""
    reached = f"an estimated relative error of {error:.1g}" if error < 1 else "no certain digit"
    return PrecisionError(
        f"{what} had to be found by iteration, which reached {reached}, and 1e-9 is promised. "
        "The chain mixes too slowly for that, given how its products round, or is not "
        "irreducible, or the answer is all but zero; and it is too large to eliminate. Lump it, "
        "analyse a smaller instance, or give a matrix with less fill."
    )


def is_self_adjoint(jumps: Jumps, law: Array) -> bool:
    """Whether the chain and its reversal agree on a random vector."""
    probe = np.random.default_rng(0).random(jumps.size)
    difference = jumps.backward(law * probe)
    difference /= law
    difference -= jumps.forward(probe)
    return bool(np.abs(difference, out=difference).max() < TARGET_ERROR)


def _of_operator(storage: OperatorStorage, inside: Indices | None) -> Jumps:
    from chains.storage.part_operator import PartOperator

    law = storage.known.law
    whole = Jumps(storage.size, storage.matvec, storage.rmatvec, 1.0, 0.0, law)
    reversible = storage.cache.once(
        "self-adjoint", lambda: law is not None and is_self_adjoint(whole, law)
    )
    if inside is None:
        return dataclasses.replace(whole, reversible=reversible)
    part, weights = PartOperator(storage.matrix, inside), None if law is None else law[inside]
    exits = storage.exits(inside)
    return Jumps(len(inside), part.matvec, part.rmatvec, 1.0, exits, weights, reversible)


def _drift(moves: sparse.csr_array, values: Array) -> Array:
    rows, columns = graphs.edges(moves)
    return np.bincount(rows, moves.data * (values[columns] - values[rows]), len(values))


def jump_chain(storage: Storage, inside: Indices | None) -> Jumps:
    """A float chain on the sorted states `inside`, or with `None` on all of them."""
    if isinstance(storage, OperatorStorage):
        return _of_operator(storage, inside)
    assert isinstance(storage, FloatStorage)
    moves = as_sparse(storage).moves_within(inside)
    exits = 0.0 if inside is None else storage.exits(inside)
    rates, weights = moves.sum(axis=1) + exits, balancing_weights(moves)
    moves.data /= rates.repeat(np.diff(moves.indptr))
    reversible = weights is not None
    products, drift = (moves.dot, moves.T.dot), partial(_drift, moves)
    return Jumps(len(rates), *products, rates, exits / rates, weights, reversible, drift)
