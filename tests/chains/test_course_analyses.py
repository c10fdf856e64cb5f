"""Absorption, rewards, censoring, powers and eigenvectors, against theorems and brute force."""

import itertools
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import chains
from chains import Chain, gallery
from chains.solvers import censoring, cuts
from chains.solvers.spectra import powers
from tests.support import assert_close, exact_twin, float_chains, fractions, ladder, two_wells

n = sympy.Symbol("n")
a, b = sympy.symbols("a b", positive=True)
FOUR = gallery.four_states()
STORAGES = [np.array, sparse.csr_array, lambda matrix: aslinearoperator(np.array(matrix))]
few = settings(max_examples=15)


def weighted(text):
    return Chain(fractions(text), normalize=True)


@few
@given(float_chains())
def test_floats_agree_with_fractions_on_stiff_chains(matrix):
    size = len(matrix)
    reward, watched = list(range(size)), {0} | set(chains.absorption(matrix).closed[0][:1])
    watched |= {states[-1] for states in chains.absorption(matrix).closed}
    for analysis in (
        lambda P: chains.absorption(P).visits,
        lambda P: chains.absorption(P).times,
        lambda P: chains.hitting_time(P, 0, given_arrival=True),
        lambda P: chains.total_reward(P, reward),
        lambda P: chains.total_reward(P, reward, discount="0.999999999999"),
        lambda P: chains.total_reward(P, reward, 5, "1/3"),
        lambda P: chains.distributions(P, 1, 4),
        lambda P: chains.return_time_law(P, 1, 4),
        lambda P: chains.censored(P, watched).matrix,
    ):
        assert_close(analysis(matrix), analysis(exact_twin(matrix)), 1e-11)


@pytest.mark.parametrize("stored", STORAGES)
def test_every_storage_gives_the_exact_answers(stored):
    exact = gallery.birth_death([1, "2/3", "1/4", "1/2"], ["1/3", "3/4", "1/2", 1])
    chain, reward = Chain(stored(np.array(exact, dtype=float))), [1, -2, 0, 5, 3]
    assert chains.cyclic_classes(chain) == [[0, 2, 4], [1, 3]]
    for analysis in (
        lambda P: chains.total_reward(P, reward, discount="9/10"),
        lambda P: chains.total_reward(P, reward, 300),
        lambda P: chains.censored(P, {0, 1, 4}).matrix,
        lambda P: chains.separation_distance(P, 3, [0.5, 0.5, 0, 0, 0]),
        lambda P: chains.eigenvectors(P, 2).left[0],
        lambda P: [chains.bottleneck_ratio(P), P.probability(1, 2), *({1: 1} @ P)],
    ):
        assert_close(analysis(chain), analysis(exact), 1e-9)


def test_the_canonical_form_has_the_blocks_that_absorption_uses():
    chain = Chain(
        weighted("0 0 1 0 0; 1 1 0 1 1; 1 0 0 0 0; 0 0 0 1 0; 0 2 1 0 0"),
        "pqrst",
        labels={"end": "s"},
    )
    form, found = chains.canonical_form(chain), chains.absorption(chain)
    assert form.states == tuple("qtprs") and form.labels["end"] == {"s"}
    Q, R = form.matrix[:2, :2], form.matrix[:2, 2:]
    assert (found.visits - Q @ found.visits).tolist() == [[1, 0], [0, 1]]
    assert (found.visits @ R)[:, 2].tolist() == found.probabilities[:, 1].tolist()
    assert chains.absorption(FOUR).visits.shape == (0, 0)


def test_times_given_arrival_survive_a_chance_below_the_floats():
    # Given arrival, the walk has its drift reversed, and so has the same law of duration.
    towards, away = (gallery.gamblers_ruin(400, p) for p in (0.9, 0.1))
    times = [chains.hitting_time(game, 400, given_arrival=True) for game in (towards, away)]
    assert_close(times[1], times[0], 1e-11)


def test_a_list_of_chains_is_taken_in_order_and_by_name():
    first = Chain([[0, 1], ["1/2", "1/2"]], "xy")
    second = Chain({"y": {"x": 1}, "x": {"x": "1/4", "y": "3/4"}})
    assert chains.distributions([first, second, first], "y").tolist() == fractions(
        "0 1; 1/2 1/2; 5/8 3/8; 3/16 13/16"
    )
    assert chains.total_reward([first, second, first], {"x": 1})[1] == Fraction(9, 8)
    lists = [[[0, 1], [1, 0]], [[1, 0], [1, 0]]]
    for given_as in (lists, np.array(lists)):
        assert chains.distributions(given_as, 0, 2).tolist() == [[1, 0], [0, 1], [1, 0]]
    with pytest.raises(chains.ChainError, match="2 chains"):
        chains.distributions(lists, 0, 3)


def test_total_rewards():
    game = gallery.gamblers_ruin(3)
    assert list(chains.total_reward(game, {1: 1, 2: 1})) == [0, 2, 2, 0]
    assert list(chains.total_reward(game, {0: -1})) == [-np.inf] * 3 + [0]
    assert chains.total_reward(FOUR.astype("float"), [1] * 4, 10**12) == pytest.approx([1e12] * 4)
    gamma = sympy.Symbol("gamma")
    value = chains.total_reward(gallery.two_state(a, 0), [1, 0], discount=gamma)[0]
    assert sympy.simplify(value - 1 / (1 - gamma * (1 - a))) == 0
    assert list(chains.total_reward(gallery.two_state(a, b), [1, 0])) == [sympy.oo] * 2
    with pytest.raises(chains.PrecisionError, match="largest float"):
        chains.total_reward(game, [1e308] * 4, 4)
    with pytest.raises(chains.ChainError, match="no mean"):
        chains.total_reward(game, {0: -1, 3: 1})
    with pytest.raises(chains.ChainError, match="no limit"):
        chains.total_reward(gallery.two_state(0.3, 0.3), [1, -1])
    with pytest.raises(chains.ChainError, match="from 0 to 1"):
        chains.total_reward(game, {0: 1}, discount=1.5)


def test_censoring_conditions_the_stationary_law():
    assert list(chains.stationary(chains.censored(FOUR, {1, 4}))) == fractions("1/4 3/4")
    rare = chains.censored(ladder([1e-200] * 3, [0.5] * 3), {0, 3})
    assert chains.is_irreducible(rare)
    with pytest.raises(chains.ChainError, match=r"state 1 .* never come back"):
        chains.censored(gallery.gamblers_ruin(3), {0, 1})


def test_cyclic_classes_follow_the_steps():
    chain = Chain(
        {"in": {"b": 1}, "a": {"c": 1}, "b": {"a": "1/2", "d": "1/2"}, "c": {"b": 1}, "d": {"c": 1}}
    )
    assert chains.cyclic_classes(chain) == [["a", "d"], ["c"], ["b"]]
    assert chains.cyclic_classes(FOUR) == [[1, 2, 3, 4]]


def test_separation_sees_masses_below_the_floats():
    exact = gallery.birth_death([Fraction(1, 10**200)] * 2, ["1/2"] * 2)
    found = chains.separation_distance(exact.astype("float"), 6)
    assert_close(found, chains.separation_distance(exact, 6), 1e-12)
    assert (
        chains.separation_distance(gallery.two_state(a, b), 1, 0)[1].subs({a: 0.25, b: 0.5}) == 0.25
    )


@few
@given(float_chains(irreducible=True))
def test_the_bottleneck_ratio_is_the_least_conductance(matrix):
    chain, states = exact_twin(matrix), range(len(matrix))
    law = chains.stationary(chain)
    sets = (set(s) for size in states[1:] for s in itertools.combinations(states, size))
    least = min(chains.conductance(chain, s) for s in sets if law[list(s)].sum() <= Fraction(1, 2))
    assert chains.bottleneck_ratio(chain) == least
    assert chains.bottleneck_ratio(matrix) == pytest.approx(float(least), rel=1e-11, abs=0)


def test_bottlenecks_of_larger_and_symbolic_chains():
    # One edge joins two cliques of nine, and each side has the total degree 73.
    order = np.random.default_rng(0).permutation(18).tolist()
    barbell = Chain(Chain(gallery.random_walk(nx.barbell_graph(9, 0))), order)
    assert chains.bottleneck_ratio(barbell) == Fraction(1, 73)
    assert chains.bottleneck_ratio(gallery.two_state(a, b)) == sympy.Max(a, b)
    with pytest.raises(chains.TooLargeError, match="25"):
        chains.bottleneck_ratio(gallery.ehrenfest(40))


POWERS = {
    "complex": weighted("0 1 0; 0 1 1; 1 0 1"),
    "complex at no plain angle": gallery.nonreversible(),
    "repeated": weighted("1 1 0 0; 0 1 1 0; 0 0 1 1; 0 0 0 1"),
    "zero, repeated": weighted("0 1 0 0; 0 0 1 0; 0 0 0 1; 0 0 1 1"),
    "irrational": gallery.gamblers_ruin(4),
    "cubic": FOUR,
    "a repeated complex pair": weighted(
        "0 1 0 1 0 0 0; 0 0 1 0 1 0 0; 1 0 0 0 0 1 0; 0 0 0 0 1 0 1;"
        "0 0 0 0 0 1 1; 0 0 0 1 0 0 1; 0 0 0 0 0 0 1"
    ),
    "one state": Chain([[1]]),
    "floats": Chain([[0.9, 0.1], [0.5, 0.5]]),
}


@pytest.mark.parametrize("chain", POWERS.values(), ids=POWERS)
def test_the_formula_gives_the_powers(chain):
    row = chains.power_formula(chain, n)[0, :]
    row = row.xreplace({root: root.eval_approx(30) for root in row.atoms(sympy.CRootOf)})
    for steps in (0, 1, 2, 11):
        found = np.array(row.subs(n, steps).evalf(20), dtype=complex)[0]
        assert found == pytest.approx((chain**steps).matrix[0].astype(float), abs=1e-14)


def test_formulas_as_the_books_give_them():
    found = chains.power_formula(gallery.two_state(a, b), n)[0, 0]
    assert sympy.simplify(found - (b + a * (1 - a - b) ** n) / (a + b)) == 0
    angle = n * sympy.pi / 2
    known = (1 + (4 * sympy.cos(angle) - 2 * sympy.sin(angle)) / 2**n) / 5
    assert sympy.simplify(chains.power_formula(POWERS["complex"], n)[0, 0] - known) == 0
    with pytest.raises(chains.ChainError, match="chain \\*\\* n"):
        chains.power_formula(FOUR, 3)


@pytest.mark.parametrize(
    "chain",
    [
        FOUR,
        gallery.ehrenfest(4),
        gallery.reducible(),
        gallery.gamblers_ruin(6, 0.3),
        gallery.random_walk(nx.petersen_graph()).astype("float"),
        Chain(np.tile([0.1, 0.2, 0.3, 0.4], (4, 1))),
        Chain(np.roll(np.eye(6), 1, axis=1)),
        Chain(two_wells(3, 1e-13)),
        Chain([[1.0]]),
    ],
)
def test_eigenvectors_rebuild_the_matrix(chain):
    values, left, right = chains.eigenvectors(chain)
    rebuilt = np.array(right * values @ left, dtype=complex)
    assert rebuilt == pytest.approx(np.array(chain, dtype=float), abs=1e-11)
    assert_close(left[0], chains.stationary_distributions(chain)[0], 1e-14)


def test_eigenvectors_in_closed_form():
    _, left, right = chains.eigenvectors(gallery.two_state(a, b))
    assert sympy.simplify(right[0, 1] / right[1, 1]) == -a / b and left[1, 0] == -left[1, 1]
    # The second eigenfunction of Ehrenfest's urn is linear.
    right = chains.eigenvectors(gallery.ehrenfest(100).astype("float"), 3).right
    assert right[:, 2] == pytest.approx(np.linspace(1, -1, 101), abs=1e-8)


@pytest.mark.parametrize("arithmetic", ["exact", "float"])
def test_a_defective_eigenvalue_is_refused(arithmetic):
    with pytest.raises(chains.ChainError, match="cannot be diagonalised"):
        chains.eigenvectors(POWERS["repeated"].astype(arithmetic))


@pytest.mark.slow
def test_a_few_eigenvectors_of_a_large_chain():
    # Twelve bits, each redrawn at its own rate: a slow eigenfunction is the sign of one bit.
    rates, states = np.array([1, 1, *range(4, 14)]) / 87, np.arange(4096)
    moves = sum(
        sparse.csr_array((np.full(4096, rate / 2), (states, states ^ 1 << bit)))
        for bit, rate in enumerate(rates)
    )
    values, _, right = chains.eigenvectors(moves + sparse.eye_array(4096) / 2, 3)
    assert values == pytest.approx([1, 86 / 87, 86 / 87])
    assert (
        right == pytest.approx(right[states % 4], abs=1e-8)
        and np.linalg.matrix_rank(right[:4]) == 3
    )


@pytest.mark.parametrize(
    ("owner", "name", "spoil", "ask"),
    [
        (
            powers,
            "_terms",
            lambda terms: terms * (1 + sympy.Rational(1, 10**9)),
            lambda P: chains.power_formula(P, n),
        ),
        (
            censoring,
            "_product",
            lambda detours: detours * 1.001,
            lambda P: chains.censored(P, {1, 2}),
        ),
        (
            cuts,
            "_numeric_cut",
            lambda cut: cut._replace(ratio=cut.ratio / 2),
            chains.bottleneck_ratio,
        ),
        (
            type(FOUR.astype("float").storage),
            "rmatvec",
            np.flip,
            lambda P: chains.distributions(P, 1, 2),
        ),
        (
            type(FOUR.astype("float").storage),
            "matvec",
            np.flip,
            lambda P: chains.total_reward(P, {1: 1}, 3),
        ),
    ],
)
def test_a_spoilt_answer_is_withheld(monkeypatch, owner, name, spoil, ask):
    sound = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: spoil(sound(*given)))
    with pytest.raises(chains.InternalCheckError):
        ask(FOUR.astype("float"))
