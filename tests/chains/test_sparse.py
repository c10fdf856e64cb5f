"""Large sparse chains: by elimination where it fits, and by iteration where it fills in."""

import math

import numpy as np
import pytest
from scipy import sparse

import chains
from chains.solvers import select
from chains.solvers.spectra import assembly
from tests.chains import large
from tests.support import assert_close

TANDEM = {(1, 0): 0.2, (-1, 1): 0.35, (0, -1): 0.45}


def test_a_reversible_grid_has_its_product_law_in_every_component():
    side = 120
    matrix = large.grid(side, {(1, 0): 0.01, (-1, 0): 0.4, (0, 1): 0.3, (0, -1): 0.2})
    law = np.outer(0.025 ** np.arange(side), 1.5 ** np.arange(side)).ravel()
    order = np.random.default_rng(0).permutation(side**2)
    assert_close(chains.stationary(matrix[order][:, order]), (law / law.sum())[order], 1e-12)


def test_queues_in_tandem_agree_with_dense_elimination():
    matrix = large.grid(40, TANDEM)
    length, full = np.arange(1600) % 40, 1599
    for question in (
        chains.stationary,
        lambda chain: chains.asymptotic_variance(chain, length),
        lambda chain: chains.hitting_time(chain, full),
        lambda chain: chains.hitting_probability(chain, full, avoid=0),
        chains.kemeny_constant,
    ):
        assert_close(question(matrix), question(matrix.toarray()), 1e-12)


def test_a_long_queue_has_its_closed_forms():
    size, p = 100_000, 0.3
    chain, at = chains.Chain(large.queue(size, p, p)), np.arange(size)
    assert_close(chains.stationary(chain), np.full(size, 1 / size), 1e-12)
    times = (size * (size - 1) - at * (at + 1)) / (2 * p)
    assert_close(chains.hitting_time(chain, size - 1), times, 1e-12)
    assert_close(chains.hitting_probability(chain, size - 1, avoid=0), at / (size - 1), 1e-12)
    variance = (size**4 - 1) / (60 * p) - (size**2 - 1) / 12
    assert_close(chains.asymptotic_variance(chain, at), variance, 1e-9)


def test_a_law_that_spans_far_more_than_floats_keeps_its_logarithms():
    found = chains.stationary(large.queue(20_000, 0.1, 0.6), log=True)
    assert_close(found, math.log(5 / 6) - math.log(6) * np.arange(20_000), 1e-12)


def test_an_acyclic_model_with_many_ends():
    # A binary tree, in which each node is left half of the time.
    inner = np.arange(2**13 - 1)
    matrix = large.with_holding(
        np.r_[inner, inner], np.r_[2 * inner + 1, 2 * inner + 2], np.full(2 * len(inner), 0.25)
    )
    chain, leaves = chains.Chain(matrix), np.arange(2**14 - 1) >= len(inner)
    assert_close(chains.hitting_time(chain, leaves)[0], 26, 1e-12)
    assert_close(chains.limiting_distribution(chain, 0), leaves / 2**13, 1e-12)


@pytest.fixture
def no_elimination(monkeypatch):
    eliminator = select.eliminator

    def refuse(storage, inside):
        if storage.size > 1000:
            raise chains.TooLargeError("eliminated")
        return eliminator(storage, inside)

    monkeypatch.setattr(select, "eliminator", refuse)


def test_a_hypercube_is_solved_by_iteration(no_elimination):
    bits = 14
    chain = chains.Chain(large.cube([0.3] * bits, [0.6] * bits))
    ones = np.bitwise_count(np.arange(2**bits)).astype(int)
    assert_close(chains.stationary(chain), 2.0 ** (bits - ones) / 3**bits, 1e-12)
    variance = bits * large.bit_variance(0.3, 0.6, bits)
    assert_close(chains.asymptotic_variance(chain, ones), variance, 1e-9)
    counts = np.arange(bits + 1) / bits
    lumped = chains.gallery.birth_death(0.3 * (1 - counts[:-1]), 0.6 * counts[1:])
    times = chains.hitting_time(lumped, bits)[ones]
    assert_close(chains.hitting_time(chain, 2**bits - 1), times, 1e-9)


def test_an_expander_that_is_not_reversible_is_solved_by_iteration(no_elimination):
    size = 30_000
    matrix, f = large.expander(size), np.random.default_rng(1).random(size)
    # Slowing each state down by its own factor gives a law that spans twelve digits.
    speeds = 10 ** -np.random.default_rng(2).uniform(0, 12, size)
    slowed = sparse.diags_array(speeds) @ matrix + sparse.diags_array(1 - speeds)
    assert_close(chains.stationary(slowed), 1 / speeds / (1 / speeds).sum(), 1e-9)
    assert_close(1 + matrix[[0]] @ chains.hitting_time(matrix, 0), [size], 1e-9)  # Kac's lemma.
    covariances = chains.autocovariance(matrix, f, 60)
    assert_close(
        chains.asymptotic_variance(matrix, f), 2 * covariances.sum() - covariances[0], 1e-9
    )


@pytest.mark.parametrize(
    ("question", "instead"),
    [
        (chains.fundamental_matrix, "poisson_solution"),
        (chains.mean_first_passage, "hitting_time"),
        (chains.expected_visits, "hitting_time"),
        (chains.mixing_time, "start="),
        (chains.eigenvalues, "k="),
    ],
)
def test_a_dense_answer_is_refused_with_an_alternative(question, instead):
    with pytest.raises(chains.TooLargeError, match=instead):
        question(large.queue(300_000, 0.3, 0.3))


def test_leading_eigenvalues_come_with_their_multiplicities():
    found = chains.eigenvalues(large.cube([0.3] * 11, [0.6] * 11), 13)
    assert_close(found, 1 - 0.9 / 11 * np.array([0, *[1] * 11, 2]), 1e-10)
    waves = np.cos(np.pi * np.array([0, 1, 1, 2, 2]) / 3000) ** 2
    assert_close(chains.eigenvalues(large.ring(3000, 0.25, 0.25), 5), waves, 1e-12)


@pytest.mark.parametrize(("up", "down"), [(0.3, 0.3), (0.1, 0.6)])
def test_the_gap_of_a_long_queue(up, down):
    size, root = 3000, math.sqrt(up * down)
    gap = (math.sqrt(up) - math.sqrt(down)) ** 2 + 4 * root * math.sin(math.pi / size / 2) ** 2
    assert_close(chains.spectral_gap(large.queue(size, up, down)), gap, 1e-9)


@pytest.mark.slow
def test_the_gap_where_eigenvalues_crowd_the_edge_of_a_disc(monkeypatch):
    matrix = large.expander(1600)
    second = np.sort(np.abs(np.linalg.eigvals(matrix.toarray())))[-2]
    monkeypatch.setattr(assembly, "_LAST_RESORT_STATES", 0)
    assert_close(chains.spectral_gap(matrix), 1 - second, 1e-9)


def test_the_leading_eigenvalues_of_a_long_cycle():
    turn = np.exp(2j * np.pi / 100_000)
    assert_close(chains.eigenvalues(large.ring(100_000, 1.0, 0.0), 3), [1, turn, 1 / turn], 1e-14)
