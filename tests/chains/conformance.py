"""The structures, storages and solvers over which every analysis is held against `oracle`."""

import dataclasses
import inspect
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np
import pytest
import sympy
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import chains
from tests.chains import oracle

SYMBOL = sympy.Symbol("t", positive=True)


def full(size, rng):
    return rng.integers(1, 10, (size, size))


def ring_with_chords(size, rng):
    chords = rng.random((size, size)) < 3 / size
    return full(size, rng) * (chords | np.roll(np.eye(size, dtype=bool), 1, axis=1))


def reversible(size, rng):
    weights = ring_with_chords(size, rng)
    return weights + weights.T


def periodic(size, rng):
    phases = np.arange(size) % min(3, size)
    return full(size, rng) * ((phases[:, None] + 1) % min(3, size) == phases)


def with_transient_states(size, rng):
    weights = full(size, rng)
    weights[size // 2 :, : size // 2] = 0
    return weights


def reducible(size, rng):
    """Two transient classes in a row, then a periodic class, a full one and an absorbing state."""
    blocks = np.minimum(np.arange(size) * 4 // max(size - 1, 1), 4)
    is_edge = (blocks[:, None] == blocks) | ((blocks[:, None] < blocks) & (blocks[:, None] < 2))
    weights, cycle = full(size, rng) * is_edge, blocks == 2
    weights[np.ix_(cycle, cycle)] = periodic(cycle.sum(), rng) if cycle.any() else 0
    return weights


STRUCTURES = [full, ring_with_chords, reversible, periodic, with_transient_states, reducible]


def weights_of(structure, size):
    """Whole numbers in proportion to the rows of a well-conditioned chain, in a shuffled order."""
    rng = np.random.default_rng(size)
    order = rng.permutation(size)
    return structure(size, rng)[np.ix_(order, order)]


def floats(weights):
    return weights / weights.sum(axis=1, keepdims=True)


def strided(weights):
    holder = np.zeros((2 * len(weights), 8 * len(weights)))
    holder[::-2, ::8] = floats(weights)
    return holder[::-2, ::8]


def read_only(weights):
    matrix = floats(weights)
    matrix.flags.writeable = False
    return matrix


def fractions(weights):
    return [[Fraction(weight, sum(row)) for weight in row] for row in weights.tolist()]


def with_a_symbol(weights):
    rows = weights.tolist()
    other = int(weights[0].argmax())
    for i, j in {(0, other), (other, 0)}:  # Both ways, so that a reversible chain stays so.
        rows[i][j] *= SYMBOL
    return chains.Chain(rows, normalize=True, arithmetic="symbolic")


def as_sparse(kind):
    return lambda weights: kind(floats(weights))


def fall_short(*arguments):
    raise chains.PrecisionError("as iteration does in a deep well")


class FallingShort:
    right = left = fall_short


class Route(NamedTuple):
    """A form of input, the settings that lead it to one solver, and the sizes that it affords."""

    build: Callable
    settings: tuple = ()
    most_states: int = 2000
    left_out: tuple = ()


NO_SHORT_CUTS = (
    ("chains.solvers.select._SMALL_STATES", 0),
    ("chains.solvers.select.tries_components", lambda storage: False),
)
SPARSE_ELIMINATION = (*NO_SHORT_CUTS, ("chains.solvers.select._DENSE_STATES", 0))
NO_PLAIN_FLOATS = (*NO_SHORT_CUTS, ("chains.solvers.elimination.guarded.UNDERFLOW_FLOOR", 2))
NO_CHEAP_PLAN = (("chains.solvers.select._cheap_plan", lambda storage, inside: None),)
CENSORING = (
    ("chains.solvers.select._iteration", lambda storage, inside: FallingShort()),
    ("chains.solvers.iterative.equilibrium.Iterated.moments", fall_short),
    ("chains.solvers.iterative.equilibrium.Iterated.potential", fall_short),
    ("chains.solvers.select.can_censor", lambda storage: True),
    ("chains.solvers.iterative.wells.bottoms", lambda jumps: np.arange(0, jumps.size - 1, 3)),
)
COMPILED = (("chains._support.compiling.INTERPRETED_STEPS", 0),)
INTERPRETED = (("chains._support.compiling.INTERPRETED_STEPS", np.inf),)
CSR = as_sparse(sparse.csr_array)

ROUTES = {
    "dense": Route(floats),
    "dense, interpreted": Route(floats, INTERPRETED, 400),
    "dense, compiled": Route(floats, COMPILED),
    "dense, in blocks": Route(floats, NO_SHORT_CUTS),
    "components, interpreted": Route(CSR, INTERPRETED, 70),
    "components, compiled": Route(CSR, COMPILED),
    "fortran": Route(lambda weights: np.asfortranarray(floats(weights))),
    "strided": Route(strided),
    "read-only": Route(read_only),
    "lists": Route(lambda weights: floats(weights).tolist()),
    "csr": Route(CSR),
    "csc": Route(as_sparse(sparse.csc_array)),
    "coo": Route(as_sparse(sparse.coo_array)),
    "lil": Route(as_sparse(sparse.lil_array)),
    "dok": Route(as_sparse(sparse.dok_array)),
    "bsr": Route(as_sparse(sparse.bsr_array)),
    "dia": Route(as_sparse(sparse.dia_array), most_states=50),
    "csr matrix": Route(as_sparse(sparse.csr_matrix)),
    "wide": Route(floats, NO_PLAIN_FLOATS + COMPILED),
    "multifrontal": Route(CSR, SPARSE_ELIMINATION + COMPILED),
    "multifrontal, interpreted": Route(CSR, SPARSE_ELIMINATION + INTERPRETED, 12),
    "iterative": Route(CSR, SPARSE_ELIMINATION + NO_CHEAP_PLAN, 70),
    "censored": Route(CSR, SPARSE_ELIMINATION + NO_CHEAP_PLAN + CENSORING, 30),
    "operator": Route(lambda weights: aslinearoperator(floats(weights)), most_states=70),
    "exact": Route(fractions, most_states=70),
    "symbolic": Route(
        with_a_symbol,
        (),
        3,
        (
            "mixing_time",
            "distance_to_stationarity",
            "separation_distance",
            "power_formula",
            "eigenvectors",
        ),
    ),
}


def arguments(size):
    rng = np.random.default_rng(size)
    f, h = rng.integers(-9, 10, (2, size))
    goal = rng.permutation(size) <= size // 8
    counts = {"steps": 4, "lags": 3, "n": 5, "epsilon": 0.0123}
    stay = np.eye(size, dtype=int)
    counts |= {"reward": f, "state": size // 2, "direction": np.roll(stay, 1, axis=1) - stay}
    return {"f": f, "fs": [f, h], "goal": goal, "subset": goal, "start": size // 3, **counts}


def absorption(chain):
    found = chains.absorption(chain)
    return np.column_stack([found.visits, found.times, found.probabilities])


def power_formula(chain, n):
    formula = chains.power_formula(chain, symbol := sympy.Symbol("n"))
    roots = {root: root.eval_approx(30) for root in formula.atoms(sympy.CRootOf)}
    return np.array(formula.xreplace(roots).subs({symbol: n, SYMBOL: 1}).evalf(), complex).real


def eigenvectors(chain, k):
    values, left, right = chains.eigenvectors(chain, k)
    rebuilt = (right * values) @ left
    if chain.arithmetic == "symbolic":
        rebuilt = sympy.Matrix(rebuilt).subs(SYMBOL, 1).evalf()
    return np.array(rebuilt, complex).real


def eigenvector_count(matrix):
    """All, unless the chain may be defective; then those of modulus one."""
    if matrix.all() or (oracle.is_irreducible(matrix) and oracle.is_reversible(matrix)):
        return len(matrix)
    return sum(oracle.period(oracle.within(matrix, part)) for part in oracle.closed_classes(matrix))


# The analyses that take an option, or whose answer must be turned into one array.
CALLS = {
    "absorption": absorption,
    "power_formula": power_formula,
    "eigenvectors": eigenvectors,
    "hitting_time_given_arrival": partial(chains.hitting_time, given_arrival=True),
    "discounted_reward": partial(chains.total_reward, discount="3/4"),
    "cyclic_classes": lambda chain: [
        (x, j) for j, states in enumerate(chains.cyclic_classes(chain)) for x in states
    ],
}
# The most states on which the costliest are tried.
MOST_STATES = {"power_formula": 4, "bottleneck_ratio": 12, "eigenvectors": 70}


def as_floats(answer):
    if dataclasses.is_dataclass(answer):
        answer = dataclasses.astuple(answer)
    values = np.asarray(answer.toarray() if sparse.issparse(answer) else answer)
    if values.dtype != object:
        return values.astype(float)
    numbers = [
        value.evalf(30, subs={SYMBOL: 1}) if isinstance(value, sympy.Basic) else value
        for value in values.flat
    ]
    return np.array(numbers, dtype=float).reshape(values.shape)


def assert_conforms(name, chain, matrix):
    """The analysis gives the oracle's answer, or refuses just where the oracle has none."""
    if len(matrix) > MOST_STATES.get(name, len(matrix)):
        return
    formula, given = oracle.ANALYSES[name], arguments(len(matrix))
    call = CALLS.get(name) or getattr(chains, name)
    if name == "eigenvectors":
        given["k"] = eigenvector_count(matrix)
    taken = {key: given[key] for key in list(inspect.signature(formula).parameters)[1:]}
    try:
        expected = as_floats(formula(matrix, **taken))
    except oracle.Undefined:
        with pytest.raises(chains.ChainError):
            call(chain, **taken)
        return
    found = as_floats(call(chain, **taken))
    # The oracle subtracts, so its small entries are right only beside its large ones.
    scale = np.abs(expected[np.isfinite(expected)]).max(initial=1)
    np.testing.assert_allclose(found, expected, 1e-9, 1e-12 * scale, err_msg=name, strict=True)
