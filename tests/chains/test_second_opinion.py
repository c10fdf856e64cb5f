"""A solver is spoiled by one part in a million. Every analysis must then refuse, or be right."""

import numpy as np
import pytest

import chains
from chains.solvers import checks, select
from chains.solvers.elimination import component_loops, dense, small_loops
from chains.solvers.elimination.multifrontal.factors import SparseFactors
from chains.storage.dense import DenseStorage
from chains.storage.sparse import SparseStorage
from tests.chains import oracle
from tests.chains.conformance import (
    ROUTES,
    assert_conforms,
    floats,
    full,
    reducible,
    weights_of,
    with_transient_states,
)


def spoil(values):
    """The entry of largest modulus, if there is any."""
    if values.size:
        values[np.unravel_index(np.abs(values).argmax(), values.shape)] *= 1 + 1e-6


def first_row(matrix):
    return matrix[:1, 1:]


def in_result(owner, name, part):
    """Spoil a part of what a function returns."""

    def spoiled(original):
        def call(*arguments):
            result = original(*arguments)
            spoil(part(result))
            return result

        return call

    return owner, name, spoiled


def in_argument(owner, name, part):
    """Spoil a part of a function's arguments, once it has filled them in."""

    def spoiled(original):
        def call(*arguments):
            result = original(*arguments)
            spoil(part(*arguments))
            return result

        return call

    return owner, name, spoiled


def in_dense_factors(part):
    return in_argument(dense.DenseFactors, "__init__", lambda self, *_: part(self._packed))


def in_sparse_factors(name):
    def mantissas(self, *_):
        return getattr(self._triangles, name)[0][:1]

    return in_argument(SparseFactors, "__init__", mantissas)


SPARSE_ENTRY = in_result(SparseStorage, "moves_within", lambda moves: moves.data)
DENSE_ENTRY = in_result(DenseStorage, "negated_block", first_row)
FAULTS = {
    "small, entry": (
        "dense, interpreted",
        in_argument(small_loops, "_gather_negated", lambda work, *_: first_row(work)),
    ),
    "small, pivot": (
        "dense, interpreted",
        in_argument(small_loops, "eliminate", lambda work: work[:1, :1]),
    ),
    "small, factor": (
        "dense, interpreted",
        in_argument(small_loops, "eliminate", first_row),
    ),
    "dense, entry": ("dense, in blocks", DENSE_ENTRY),
    "dense, pivot": ("dense, in blocks", in_dense_factors(lambda packed: packed[:1, :1])),
    "dense, upper factor": ("dense, in blocks", in_dense_factors(first_row)),
    "dense, lower factor": ("dense, in blocks", in_dense_factors(lambda packed: packed[1:, :1])),
    "wide, entry": ("wide", DENSE_ENTRY),
    "wide, pivot": ("wide", in_sparse_factors("pivots")),
    "wide, factor": ("wide", in_sparse_factors("upper")),
    "multifrontal, entry": ("multifrontal", SPARSE_ENTRY),
    "multifrontal, pivot": ("multifrontal", in_sparse_factors("pivots")),
    "multifrontal, upper factor": ("multifrontal", in_sparse_factors("upper")),
    "multifrontal, lower factor": ("multifrontal", in_sparse_factors("lower")),
    "components, factor": (
        "components, interpreted",
        in_argument(component_loops, "_eliminate_heads", lambda table, _, width: table[:width]),
    ),
    "iterative, entry": ("iterative", SPARSE_ENTRY),
    "iterative, rate": ("iterative", in_result(select, "jump_chain", lambda chain: chain.rates)),
    "censored, entry": ("censored", SPARSE_ENTRY),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(
    "structure",
    [full, *(pytest.param(s, marks=pytest.mark.slow) for s in (with_transient_states, reducible))],
)
def test_a_spoiled_solver_gives_no_wrong_answer(fault, structure, monkeypatch):
    name, (owner, attribute, spoiled) = FAULTS[fault]
    for setting in ROUTES[name].settings:
        monkeypatch.setattr(*setting)
    monkeypatch.setattr(owner, attribute, spoiled(getattr(owner, attribute)))
    alarms = []
    monkeypatch.setattr(
        checks, "failure", lambda what: alarms.append(what) or chains.InternalCheckError(what)
    )
    weights = weights_of(structure, 13)
    for analysis in oracle.ANALYSES:
        try:
            assert_conforms(analysis, chains.Chain(ROUTES[name].build(weights)), floats(weights))
        except chains.InternalCheckError:
            assert alarms
    assert alarms, "the fault was never met"


def test_a_failed_check_names_the_library_versions(monkeypatch):
    monkeypatch.setattr(checks.Equations, "hold", lambda *_, **__: False)
    with pytest.raises(chains.ChainError, match=f"internal check failed.*numpy {np.__version__}"):
        chains.stationary(floats(weights_of(full, 5)))
