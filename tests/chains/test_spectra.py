"""Leading eigenvalues of large chains, on families whose whole spectrum is known."""

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import chains
from chains.solvers.spectra import assembly
from chains.solvers.spectra.dominant import DominantSearch
from tests.chains.large import circulant, leaking_wells

FORMS = {
    "dense": lambda matrix: chains.Chain(matrix.toarray()),
    "sparse": chains.Chain,
    "operator": lambda matrix: chains.Chain(aslinearoperator(matrix)),
}
slow = pytest.mark.slow


def random_circulant(size, seed):
    rng, size = np.random.default_rng(seed), size + 1  # Odd, so that it has no period of two.
    jumps = [1, *(2 + rng.choice(size - 2, 4, replace=False)).tolist()]
    return circulant(size, dict(zip(jumps, rng.dirichlet(np.full(5, 3.0)), strict=True)))


FAMILIES = {
    "random jumps": random_circulant,
    "one-way ring": lambda size, _: circulant(size, {0: 0.5, 1: 0.5}),
    "biased ring": lambda size, _: circulant(size + 1, {1: 0.7, -1: 0.3}),
    "ring with skips": lambda size, _: circulant(size, {1: 0.5, 2: 0.5}),
    "lazy ring": lambda size, _: circulant(size, {0: 0.5, 1: 0.25, -1: 0.25}),
    "leaking wells": lambda size, _: leaking_wells(3, size // 3, 1e-6),
    "deep wells": lambda size, _: leaking_wells(5, size // 5, 1e-12),
    "bottomless wells": lambda size, _: leaking_wells(4, size // 4, 1e-40),
}


def assert_leading(chain, deltas):
    """`deltas` holds `1 − λ` for the leading eigenvalues after the first."""
    moduli = (2 * deltas.real - abs(deltas) ** 2) / (1 + abs(1 - deltas))
    assert chains.spectral_gap(chain) == pytest.approx(moduli.min(), rel=1e-9, abs=0)
    relaxed = chains.spectral_gap(chain, absolute=False)
    assert relaxed == pytest.approx(deltas.real.min(), rel=1e-9, abs=0)
    found = chains.eigenvalues(chain, k=3)
    assert abs(found) == pytest.approx([1, *1 - np.sort(moduli)[:2]], abs=1e-9)
    assert max(abs(1 - deltas - value).min() for value in found[1:]) < 1e-9


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("family", FAMILIES)
def test_leading_eigenvalues_in_every_form(family, form):
    matrix, deltas = FAMILIES[family](120, 0)
    assert_leading(FORMS[form](matrix), deltas)


@pytest.mark.parametrize("family", ["random jumps", "one-way ring", "lazy ring", "deep wells"])
def test_iteration_alone_finds_them(family, monkeypatch):
    monkeypatch.setattr(assembly, "_DENSE_STATES", 0)
    monkeypatch.setattr(assembly, "_LAST_RESORT_STATES", 0)
    matrix, deltas = FAMILIES[family](200, 1)
    assert_leading(chains.Chain(matrix), deltas)


@slow
@pytest.mark.parametrize("form", ["sparse", "operator"])
@pytest.mark.parametrize("family", FAMILIES)
def test_leading_eigenvalues_of_large_chains(family, form):
    matrix, deltas = FAMILIES[family](1800, 2)
    assert_leading(FORMS[form](matrix), deltas)


@slow
@pytest.mark.parametrize("family", ["random jumps", "one-way ring", "deep wells"])
def test_the_gap_of_a_chain_too_large_for_a_dense_eigensolver(family):
    matrix, deltas = FAMILIES[family](20_000, 3)
    gap = chains.spectral_gap(matrix, absolute=False)
    assert gap == pytest.approx(deltas.real.min(), rel=1e-9, abs=0)


@pytest.mark.parametrize("size", [1601, pytest.param(20_001, marks=slow)])
def test_the_gap_of_an_odd_cycle_which_is_next_to_minus_one(size, monkeypatch):
    monkeypatch.setattr(assembly, "_LAST_RESORT_STATES", 0)
    gap = chains.spectral_gap(circulant(size, {1: 0.5, -1: 0.5})[0])
    assert gap == pytest.approx(2 * np.sin(np.pi / size / 2) ** 2, rel=1e-9, abs=0)


@pytest.mark.parametrize("correlation", [1e-3, 1e-8, 1e-12, 1e-20])
def test_the_maximal_correlation_at_a_long_lag(correlation):
    matrix, deltas = random_circulant(120, 0)
    second = abs(1 - deltas).max()  # A circulant is normal, so this is a singular value too.
    lag = round(np.log(correlation) / np.log(second))
    found = chains.maximal_correlation(aslinearoperator(matrix), lag)
    assert found == pytest.approx(second**lag, rel=0, abs=1e-14)


def test_an_eigenvalue_that_barely_leads_a_crowd_is_not_missed():
    values = np.append(np.linspace(-0.9, 0.9, 300), -0.9001)

    def radius(found):
        return abs(found).max(initial=0)

    search = DominantSearch(lambda v: values * v, np.zeros((0, 301)), radius, seed=0)
    found = search.run(10**6, multiplicities=False)
    assert found[abs(found).argmax()] == pytest.approx(-0.9001, abs=1e-12)
