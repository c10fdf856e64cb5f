"""Closed forms and published values, in every arithmetic and storage."""

import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import sympy
from scipy import sparse

import chains
from chains import gallery
from tests.support import assert_close, fractions

FORMS = {
    "exact": lambda chain: chain,
    "symbolic": lambda chain: chain.astype("symbolic"),
    "float": lambda chain: chain.astype("float"),
    "sparse": lambda c: chains.Chain(sparse.csr_array(c.matrix.astype(float)), c.states),
}
THREE, FOUR, RUIN = gallery.nonreversible(), gallery.four_states(), gallery.gamblers_ruin(3, "1/3")
ONE = chains.Chain([[1]])
VALUES = [
    (THREE, chains.stationary, "1/2 1/3 1/6"),
    (THREE, lambda c: chains.stationary(c, "eigen"), "1/2 1/3 1/6"),
    (THREE, lambda c: chains.reversal(c).astype("exact").matrix, "1/3 2/3 0; 1/2 0 1/2; 1 0 0"),
    (THREE, chains.fundamental_matrix, "5/6 1/18 1/9; 1/3 13/18 -1/18; -1/6 7/18 7/9"),
    (THREE, lambda c: chains.poisson_solution(c, {1: 1}), "1/3 -1/6 -2/3"),
    (
        THREE,
        lambda c: [chains.asymptotic_variance(c, {x: 1}) for x in (1, 2, 3)],
        "1/12 1/27 7/108",
    ),
    (THREE, lambda c: chains.asymptotic_covariance(c, [{1: 1}, {2: 1}]), "1/12 -1/36; -1/36 1/27"),
    (THREE, lambda c: chains.autocovariance(c, {1: 1}, 3), "1/4 -1/12 -1/36 5/108"),
    (THREE, lambda c: [chains.autocorrelation_time(c, {1: 1})], "1/3"),
    (THREE, chains.mean_first_passage, "0 2 4; 1 0 5; 2 1 0"),
    (THREE, lambda c: [chains.kemeny_constant(c)], "4/3"),
    (THREE, chains.return_times, "2 3 6"),
    (THREE, lambda c: chains.distance_to_stationarity(c, 4), "5/6 2/3 1/2 1/6 1/9"),
    (THREE, lambda c: [chains.mixing_time(c), chains.mixing_time(c, 0.5)], "3 2"),
    (THREE, lambda c: [*vars(chains.estimator_error(c, {1: 1}, 4, 3)).values()], "-1/6 1/72 1/24"),
    (THREE, lambda c: [*vars(chains.estimator_error(c, {1: 1}, 4)).values()], "0 13/432 13/432"),
    (THREE, lambda c: [chains.conductance(c, 1), chains.path_probability(c, [1, 3, 2])], "2/3 1/3"),
    (FOUR, chains.stationary, "13/75 11/75 4/25 13/25"),
    (FOUR, chains.indicator_variances, "3354/15625 51524/140625 19412/46875 39936/15625"),
    (FOUR, lambda c: [chains.kemeny_constant(c)], "178/25"),
    (gallery.reducible(), chains.stationary_distributions, "1/4 3/4 0 0; 0 0 1/4 3/4"),
    (gallery.reducible(), lambda c: [chains.spectral_gap(c), chains.mixing_time(c)], "0 inf"),
    (gallery.reducible(), chains.eigenvalues, "1 1 1/5 1/5"),
    (RUIN, lambda c: chains.hitting_probability(c, 3), "0 1/7 3/7 1"),
    (RUIN, lambda c: chains.hitting_probability(c, 3, avoid=1), "0 0 1/3 1"),
    (RUIN, lambda c: chains.hitting_probability(c, 3, within=2), "0 1/9 1/3 1"),
    (RUIN, lambda c: chains.hitting_time(c, [0, 3]), "0 12/7 15/7 0"),
    (RUIN, lambda c: chains.hitting_time(c, [0, 3], reward={1: 1}), "0 9/7 6/7 0"),
    (RUIN, lambda c: chains.hitting_time(c, 0), "0 inf inf inf"),
    (RUIN, lambda c: chains.first_passage_law(c, 0, 1, 3), "0 2/3 0 4/27"),
    (RUIN, lambda c: chains.limiting_distribution(c, [0, "1/2", "1/2", 0]), "5/7 0 0 2/7"),
    (RUIN, chains.absorption_probabilities, "1 0; 6/7 1/7; 4/7 3/7; 0 1"),
    (RUIN, chains.expected_visits, "inf 0 0 0; inf 9/7 3/7 inf; inf 6/7 9/7 inf; 0 0 0 inf"),
    (RUIN, chains.return_times, "1 inf inf 1"),
    (gallery.two_state("1/4", 0), lambda c: chains.hitting_time_variance(c, 1), "12 0"),
    (gallery.two_state("1/4", 0), lambda c: chains.poisson_solution(c, [1, 0]), "4 0"),
    (
        gallery.two_state("1/4", 0),
        lambda c: [chains.spectral_gap(c), chains.mixing_time(c)],
        "1/4 5",
    ),
    (gallery.two_state("1/4", 0), chains.mean_first_passage, "0 4; inf 0"),
    (gallery.ehrenfest(4), chains.stationary, "1/16 1/4 3/8 1/4 1/16"),
    (gallery.ehrenfest(4), lambda c: [chains.spectral_gap(c, a) for a in (True, False)], "0 1/2"),
    (gallery.ehrenfest(4), lambda c: [chains.relaxation_time(c), chains.period(c)], "inf 2"),
    (gallery.ehrenfest(4), lambda c: [chains.asymptotic_variance(c, lambda x: x % 2)], "0"),
    (
        gallery.ehrenfest(1),
        lambda c: [chains.mixing_time(c, start=s) for s in (0, ["1/2"] * 2)],
        "inf 0",
    ),
    (gallery.random_walk(nx.star_graph(3)), chains.stationary, "1/2 1/6 1/6 1/6"),
    (ONE, lambda c: [chains.asymptotic_variance(c, [5]), chains.kemeny_constant(c)], "0 0"),
    (
        ONE,
        lambda c: [chains.spectral_gap(c), chains.mixing_time(c), chains.entropy_rate(c)],
        "1 0 0",
    ),
]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("chain", "analysis", "expected"), VALUES)
def test_value(form, chain, analysis, expected):
    found = analysis(FORMS[form](chain))
    if form in ("exact", "symbolic"):
        assert np.array(found, dtype=object).tolist() == fractions(expected)
    else:
        assert_close(found, fractions(expected), 1e-13)


@pytest.mark.parametrize("form", FORMS)
def test_irrational_values(form):
    chain = FORMS[form](THREE)
    pair = complex(-1 / 3, math.sqrt(2) / 3)
    assert_close(chains.eigenvalues(chain).astype(complex), [1, pair, pair.conjugate()], 1e-14)
    assert float(chains.spectral_gap(chain)) == pytest.approx(1 - 3**-0.5, rel=1e-14)
    assert float(chains.maximal_correlation(chain)) == pytest.approx(0.76759188, abs=1e-8)
    assert float(chains.entropy_rate(chain)) == pytest.approx(math.log(3) / 2, rel=1e-14)
    assert chains.irreversible_cycle(chain) == [1, 3, 2, 1]


def test_results_keep_the_arithmetic_of_their_inputs():
    assert type(chains.asymptotic_variance(THREE, [1, 0, 0])) is Fraction
    assert type(chains.asymptotic_variance(THREE, [1.0, 0, 0])) is float
    assert type(chains.asymptotic_variance(THREE, np.array([1, 0, 0]))) is float
    x = sympy.Symbol("x")
    assert chains.asymptotic_variance(THREE, [x, 0, 0]) == x**2 / 12
    with pytest.raises(chains.ChainError, match="fraction"):
        chains.asymptotic_variance(gallery.two_state(x, x), [0.5, 0])


def test_symbolic_two_state_chain():
    a, b = sympy.symbols("a b", positive=True)
    chain = gallery.two_state(a, b)
    assert chains.stationary(chain).tolist() == [b / (a + b), a / (a + b)]
    variance = chains.asymptotic_variance(chain, {0: 1})
    assert variance == sympy.factor(a * b * (2 - a - b) / (a + b) ** 3)
    assert chains.eigenvalues(chain).tolist() == [1, 1 - a - b]
    assert chains.spectral_gap(chain, absolute=False) == a + b
    assert chains.is_reversible(chain, [b, a]) and not chains.is_invariant(chain, [a, b])
    distance = chains.distance_to_stationarity(chain, 2)[2]
    assert distance.subs({a: Fraction(1, 4), b: Fraction(1, 2)}) == Fraction(1, 24)
    with pytest.raises(chains.ChainError, match="subs"):
        chains.mixing_time(chain)


def test_symbolic_entries_need_not_be_rational_functions():
    t = sympy.Symbol("t", real=True)
    chain = chains.Chain(
        [[sympy.cos(t) ** 2, sympy.sin(t) ** 2], [sympy.sqrt(2) - 1, 2 - sympy.sqrt(2)]]
    )
    for method in ("elimination", "eigen"):
        ratio = np.divide(*chains.stationary(chain, method))
        assert sympy.simplify(ratio - (sympy.sqrt(2) - 1) / sympy.sin(t) ** 2) == 0


def test_long_runs_cost_their_logarithm():
    a = 1e-9
    chain = gallery.two_state(a, a)
    assert chains.mixing_time(chain) == math.ceil(math.log(0.5) / math.log1p(-2 * a))
    decay = math.exp(10**9 * math.log1p(-2 * a))
    assert_close(chains.distribution(chain, 0, 10**9), [(1 + decay) / 2, (1 - decay) / 2], 1e-12)
    hit = chains.hitting_probability(chain, 1, within=10**9)[0]
    assert hit == pytest.approx(-math.expm1(10**9 * math.log1p(-a)), rel=1e-12)
    n = 10**12
    error = chains.estimator_error(THREE.astype("float"), {1: 1}, n, start=3)
    assert_close([error.variance * n, error.bias * n], [1 / 12, -2 / 3], 1e-3)


def test_thinning_and_burn_in_agree_with_the_powered_chain():
    later = chains.distribution(FOUR, 2, 3)
    thinned = chains.estimator_error(FOUR, [1, 2, 0, 5], 700, start=2, burn_in=3, thin=2)
    assert thinned == chains.estimator_error(FOUR**2, [1, 2, 0, 5], 700, start=later)
    lags = chains.autocovariance(FOUR, [1, 2, 0, 5], 299)
    weights = np.array([300] + [2 * (300 - k) for k in range(1, 300)], dtype=object)
    assert chains.estimator_error(FOUR, [1, 2, 0, 5], 300).variance == weights @ lags / 300**2


def test_lumping_the_cube_gives_the_urn():
    cube = gallery.random_walk(nx.hypercube_graph(4))
    for chain in (cube, cube.astype("float")):
        assert_close(chains.lump(chain, sum).matrix, gallery.ehrenfest(4).matrix, 1e-15)
    assert chains.is_lumpable(gallery.ehrenfest(2), [{0, 2}, {1}])
    assert not chains.is_lumpable(THREE, [0, 0, 1])
    with pytest.raises(chains.ChainError, match=r"states 1 and 2 .* 1/3 and 0"):
        chains.lump(THREE, [0, 0, 1])


def test_questions_without_an_answer_say_why():
    with pytest.raises(chains.NotUniqueError, match="stationary_distributions"):
        chains.asymptotic_variance(gallery.reducible(), [1, 0, 0, 0])
    with pytest.raises(chains.ChainError, match="expected_visits"):
        chains.fundamental_matrix(gallery.two_state("1/2", 0))
    with pytest.raises(chains.ChainError, match="constant"):
        chains.autocorrelation_time(THREE, [2, 2, 2])
    with pytest.raises(chains.TooLargeError, match="float"):
        chains.distribution(THREE, 1, 10**9)
    with pytest.raises(chains.PrecisionError, match="log=True"):
        chains.path_probability(THREE.astype("float"), [1] * 1000)


def test_minima_are_split_into_cases():
    a = sympy.Symbol("a", positive=True)
    chain = gallery.two_state(sympy.Min(1, a), sympy.Min(1, 1 / a))
    assert chains.is_invariant(chain, [1, a]) and not chains.is_reversible(chain, [1, 2 * a])


def test_irrational_entries():
    s, t = 1 / sympy.sqrt(2), 1 / sympy.sqrt(3)
    chain = chains.Chain([[s, 1 - s, 0], [0, "1/2", "1/2"], [t, 0, 1 - t]])
    for analysis in (chains.entropy_rate, chains.spectral_gap):
        assert_close(complex(analysis(chain)), analysis(chain.astype("float")), 1e-12)


def test_exact_numbers_beyond_floats():
    assert chains.sample_size(THREE, [10**200, 0, 0], 0.01) // 10**400 == 3201
    offset = [10**17 + 1, 10**17, 10**17]
    assert chains.asymptotic_variance(THREE.astype("float"), offset) == pytest.approx(1 / 12)
