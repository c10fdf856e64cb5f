"""Floats on the chains where plain linear algebra goes wrong."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from scipy import sparse

import chains
from chains import gallery
from chains.solvers.spectra import rational
from chains.storage import graphs
from tests.support import (
    SHARED,
    assert_close,
    exact_twin,
    float_chains,
    ladder,
    needs_shared,
    shuffled,
    two_wells,
    with_holding,
)

CASES = SHARED / "cases" / "chains.json"
STORAGES = [np.asarray, sparse.csr_array]


@needs_shared
@pytest.mark.parametrize(
    "case", json.loads(CASES.read_text()) if CASES.exists() else [], ids=lambda c: c["id"]
)
def test_acceptance_case(case):
    rows, columns, values = zip(*case["entries"], strict=True)
    values = np.array(list(map(float, values))).astype(case["dtype"])
    matrix = sparse.csr_array((values, (rows, columns)), shape=(case["size"],) * 2)
    matrix = matrix if case["storage"] == "sparse" else matrix.toarray()
    call = getattr(chains, case["call"])
    if "error" in case:
        with pytest.raises(chains.ChainError) as raised:
            call(matrix, **case["args"])
        assert all(word in str(raised.value).lower() for word in case["error"])
    else:
        assert_close(call(matrix, **case["args"]), case["expect"], case["rtol"])


@given(float_chains(digits=60))
def test_subtraction_free_answers_agree_with_exact_arithmetic(matrix):
    exact, last = exact_twin(matrix), len(matrix) - 1
    assert chains.classes(matrix) == chains.classes(exact)
    for analysis in (
        chains.stationary_distributions,
        chains.absorption_probabilities,
        chains.expected_visits,
        chains.mean_first_passage,
        chains.return_times,
        lambda chain: chains.limiting_distribution(chain, 0),
        lambda chain: chains.hitting_probability(chain, 0, avoid=last),
        lambda chain: chains.hitting_time(chain, 0),
    ):
        expected = analysis(exact)
        if any(1e308 < value < math.inf for value in expected.flat):
            with pytest.raises(chains.PrecisionError):
                analysis(matrix)
            continue
        for store in STORAGES:
            assert_close(analysis(store(matrix)), expected, 1e-12)


@given(float_chains(irreducible=True))
def test_variances_and_gaps_agree_with_exact_arithmetic(matrix):
    exact, f = exact_twin(matrix), [k * k % 5 for k in range(len(matrix))]
    for analysis in (
        lambda chain: chains.asymptotic_variance(chain, f),
        lambda chain: chains.hitting_time_variance(chain, 0),
        lambda chain: chains.spectral_gap(chain, absolute=False),
        chains.indicator_variances,
        chains.kemeny_constant,
        chains.spectral_gap,
    ):
        assert_close(analysis(matrix), analysis(exact), 1e-9)


@given(float_chains())
def test_gaps_of_reducible_chains_agree_with_exact_arithmetic(matrix):
    assert_close(chains.spectral_gap(matrix), chains.spectral_gap(exact_twin(matrix)), 1e-9)


@given(float_chains(irreducible=True, digits=4))
def test_theorems_hold_exactly(matrix):
    chain, f = exact_twin(matrix), list(range(len(matrix)))
    law, z = chains.stationary(chain), chains.fundamental_matrix(chain)
    assert (law @ chain.matrix == law).all() and (z.sum(axis=1) == 1).all()
    backward = chains.reversal(chain)
    assert chains.asymptotic_variance(backward, f) == chains.asymptotic_variance(chain, f)
    assert (chains.mean_first_passage(chain) @ law == chains.kemeny_constant(chain)).all()
    cycle = chains.irreversible_cycle(chain)
    assert (cycle is None) == (backward.matrix == chain.matrix).all()
    if cycle is not None:
        assert chains.path_probability(chain, cycle) > chains.path_probability(chain, cycle[::-1])


@given(float_chains())
def test_both_routes_to_the_classes_agree(matrix):
    graph = chains.Chain(matrix).storage.graph
    slow, fast = graphs.components_by_networkx(graph), graphs.components_by_csgraph(graph)
    assert ((slow == slow[:, None]) == (fast == fast[:, None])).all()


def test_large_graphs_have_the_right_classes():
    def ring(size):
        return sparse.eye_array(size, k=1) + sparse.eye_array(size, k=1 - size)

    chain = chains.Chain(sparse.block_diag([ring(4000), ring(6000)]))
    assert [(len(c.states), c.period) for c in chains.classes(chain)] == [
        (4000, 4000),
        (6000, 6000),
    ]
    assert chains.period(chain) == 12000


@pytest.mark.slow
@pytest.mark.parametrize("store", STORAGES)
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("steps", "rate"), [(4, 1e-100), (40, 1e-10), (200, 0.004)])
def test_wells_behind_a_barrier_of_1e_400(steps, rate, seed, store):
    up, down = [rate] * steps + [0.4] * steps, [0.4] * steps + [rate] * (steps - 1) + [rate / 3]
    weights = np.cumprod(
        [Fraction(1), *(Fraction(a) / Fraction(b) for a, b in zip(up, down, strict=True))]
    )
    law = weights / weights.sum()
    matrix, places = shuffled(ladder(up, down), seed)
    chain = chains.Chain(store(matrix))
    assert_close(chains.stationary(chain)[places], law, 1e-12)
    logs = [math.log(p.numerator) - math.log(p.denominator) for p in law]
    assert chains.stationary(chain, log=True)[places] == pytest.approx(logs, abs=1e-10)
    resistances = np.cumsum([0, *(1 / (weights[:-1] * [Fraction(a) for a in up]))])
    committor = chains.hitting_probability(chain, int(places[-1]), avoid=int(places[0]))
    assert_close(committor[places], resistances / resistances[-1], 1e-12)
    assert chains.is_reversible(chain)
    assert_close(sparse.csr_array(chains.reversal(chain).matrix).toarray(), matrix, 1e-12)
    with pytest.raises(chains.PrecisionError, match="beyond the largest float"):
        chains.hitting_time(chain, int(places[0]))
    with pytest.raises(chains.PrecisionError):
        chains.spectral_gap(chain)


def test_a_dense_chain_whose_law_spans_more_than_floats():
    size = 150
    logs = np.random.default_rng(0).permutation(size) * -7.0
    gaps = logs - logs[:, None]
    moves = np.where(np.abs(gaps) < 600, np.exp(np.clip(gaps, -600, 0)) / size, 0)
    found = chains.stationary(with_holding(moves), log=True)
    assert found == pytest.approx(logs + math.log1p(-math.exp(-7)), abs=1e-11)


@pytest.mark.parametrize("size", [33, 200, 900])
def test_the_blocked_elimination_on_a_stiff_reversible_chain(size):
    rng = np.random.default_rng(size)
    links = 10 ** rng.uniform(-30, 0, (size, size))
    weights = 10 ** rng.uniform(0, 40, size)
    matrix = with_holding((links + links.T) / weights[:, None] / size)
    assert_close(chains.stationary(matrix), weights / weights.sum(), 1e-12)


@pytest.mark.parametrize("coupling", [1e-7, 1e-15])
@pytest.mark.parametrize("size", [3, 70])
def test_variance_and_gap_with_a_weak_link(size, coupling):
    matrix, inner = two_wells(size, coupling), list(range(size))
    one_well = with_holding(matrix[:size, :size])
    # A function that is the same in both wells cannot tell that there are two.
    same = chains.asymptotic_variance(matrix, inner * 2)
    assert same == pytest.approx(chains.asymptotic_variance(one_well, inner), rel=1e-9)
    rate = 2 * coupling * chains.stationary(one_well)[0]
    slack = 1e-9 + 100 * coupling  # The closed forms are those of the limit.
    side = [0] * size + [1] * size
    assert chains.asymptotic_variance(matrix, side) * rate == pytest.approx(0.5, rel=slack)
    assert chains.spectral_gap(matrix) / rate == pytest.approx(1, rel=slack)
    if coupling < 1e-12:
        assert chains.kemeny_constant(matrix) * rate == pytest.approx(1, rel=slack)


@pytest.mark.parametrize("size", [1, 128])
def test_an_almost_periodic_chain(size):
    hold, side = 2.0**-48, np.arange(2 * size) < size
    across = np.kron([[0, 1], [1, 0]], np.full((size, size), 1 / size))
    matrix = across * (1 - hold) + np.eye(2 * size) * hold
    assert_close(chains.asymptotic_variance(matrix, side), hold / 4 / (1 - hold), 1e-9)
    assert_close(chains.spectral_gap(matrix), 2 * hold, 1e-9)
    assert chains.asymptotic_variance(across, side) == 0


@pytest.mark.parametrize("size", [60, 400])
def test_a_drifting_queue(size):
    up, down = 0.125, 0.875
    matrix, _ = shuffled(ladder([up] * (size - 1), [down] * (size - 1)), 0)
    roots = 2 * math.sqrt(up * down) * np.cos(np.arange(1, size) * np.pi / size)
    assert chains.spectral_gap(matrix) == pytest.approx(1 - roots[0], rel=1e-9)
    assert np.sort(chains.eigenvalues(matrix))[:-1] == pytest.approx(roots[::-1], abs=1e-9)
    queue, length = ladder([up] * (size - 1), [down] * (size - 1)), list(range(size))
    expected = chains.asymptotic_variance(exact_twin(queue), length)
    assert_close(chains.asymptotic_variance(queue[::-1, ::-1], length[::-1]), expected, 1e-9)


def test_a_drifting_queue_that_is_not_reversible():
    size = 130
    matrix = with_holding(np.eye(size, k=2) / 16 + np.eye(size, k=-1) * 0.75)
    expected = rational.gap(exact_twin(matrix).matrix, True, True)
    assert chains.spectral_gap(matrix) == pytest.approx(expected, rel=1e-9)


def test_a_large_offset_in_f_changes_nothing():
    chain = gallery.nonreversible().astype("float")
    assert chains.asymptotic_variance(chain, [1e15 + 1, 1e15, 1e15]) == pytest.approx(1 / 12, 1e-13)


def test_the_eigenvector_is_right_or_refused():
    refused = 0
    for coupling in 10.0 ** -np.arange(1, 17):
        matrix = two_wells(4, coupling)
        matrix[0, 4] *= 3
        matrix = with_holding(matrix)
        try:
            assert_close(
                chains.stationary(matrix, "eigen"), chains.stationary(exact_twin(matrix)), 1e-9
            )
        except chains.PrecisionError:
            refused += 1
    assert 3 < refused < 13


def test_reversibility_is_relative_to_each_edge():
    moves = np.zeros((4, 4))
    moves[0, 1], moves[1, 0] = 1e-30, 0.25
    moves[1:, 1:] = 0.125
    assert chains.is_reversible(with_holding(moves))
    moves[2, 3] *= 1 + 1e-7
    assert chains.irreversible_cycle(with_holding(moves)) == [1, 2, 3, 1]


@pytest.mark.parametrize(
    "derive",
    [
        lambda chain: chain**2,
        chains.reversal,
        lambda chain: chains.censored(chain, {0, 1, 2}),
        lambda chain: chains.lump(chain, lambda x: x),
        lambda chain: chains.Chain(chain, states=[5, 4, 3, 2, 1, 0]),
    ],
)
def test_what_is_made_from_a_float32_chain_keeps_its_tolerance(derive, tmp_path):
    links = np.random.default_rng(1).random((6, 6))
    links += links.T
    derived = derive(chains.Chain((links / links.sum(axis=1)[:, None]).astype(np.float32)))
    assert chains.is_reversible(derived)
    chains.write(derived, tmp_path / "chain.json")
    assert (chains.read(tmp_path / "chain.json").matrix == derived.matrix).all()


@pytest.mark.parametrize("store", STORAGES)
def test_powers_keep_every_edge_and_make_none(store):
    assert (
        chains.period(chains.Chain(store(gallery.ehrenfest(7).matrix.astype(float))) ** 1001) == 2
    )
    leaky = chains.Chain(store(ladder([1e-200, 1e-200], [0.5, 0.5]))) ** 2
    assert leaky.matrix[0, 2] > 0 and chains.stationary(leaky)[1] == pytest.approx(2e-200, 1e-12, 0)
    rounded = chains.Chain(store(np.full((3, 3), 0.3333333333))) ** 10**15
    assert rounded.matrix.sum(axis=1) == pytest.approx(1, abs=1e-14)


def test_an_answer_that_rests_on_an_underflowed_entry_is_refused():
    there = chains.Chain([[1.0, 1e-200, 0], [1, 0, 0], [0, 1e-200, 1]])
    on = chains.Chain([[1.0, 0, 0], [1, 0, 1e-200], [0, 0, 1]])
    with pytest.raises(chains.PrecisionError):
        chains.stationary(there @ on, log=True)


@pytest.mark.parametrize("size", [4, 30, 130])
def test_success_runs_forget_their_start(size):
    matrix = np.eye(size, k=1) * 0.3
    matrix[:, 0], matrix[-1, -1] = 0.7, 0.3
    assert chains.eigenvalues(matrix) == pytest.approx([1] + [0] * (size - 1), abs=1e-12)
    assert chains.spectral_gap(matrix) == pytest.approx(1, rel=1e-12)


def test_long_lags_and_small_distances_keep_their_digits():
    slow = gallery.two_state(1e-15, 1e-15)
    assert chains.maximal_correlation(slow, 10**15) == pytest.approx(math.exp(-2), abs=1e-13)
    expected = math.ceil(math.log(2e-12) / math.log1p(-2e-6))
    assert chains.mixing_time(gallery.two_state(1e-6, 1e-6), 1e-12) == expected
    just_under = Fraction(1, 4) - Fraction(1, 10**20)
    assert chains.mixing_time(gallery.two_state("1/4", "1/4"), just_under) == 2
    staying = chains.path_probability([[1, 1e-10], [0, 1]], [0] * 10_001)
    assert staying == pytest.approx(math.exp(-1e-6), rel=1e-11)


def test_a_long_cycle_that_rarely_pauses():
    size, pause = 150, 2.0**-50
    matrix = np.roll(np.eye(size), 1, axis=1) * (1 - pause) + pause * np.eye(size)
    assert_close(chains.asymptotic_variance(matrix, {0: 1}), 149 * pause / size**2, 1e-9)
    assert_close(chains.hitting_time_variance(matrix, 0)[1], 149 * pause, 1e-9)
