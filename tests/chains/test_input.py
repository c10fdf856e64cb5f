"""Every input form, and every kind of bad input."""

import copy
import itertools
import math
import pickle
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import chains
from chains import Chain, Product, Target, gallery
from chains._support.simplest import simplest_fraction
from tests.support import assert_close, fractions

FLOATS = [[0.75, 0.25], [0.5, 0.5]]
NAMED = {"a": {"a": "3/4", "b": "1/4"}, "b": {"b": "0.5", "a": "50%"}}
x = sympy.Symbol("x")


@pytest.mark.parametrize(
    ("matrix", "arithmetic"),
    [
        (FLOATS, "float"),
        ([["3/4", 0.25], ["1/2", "1/2"]], "float"),
        (np.asfortranarray(FLOATS, dtype=np.float32), "float"),
        (sparse.coo_matrix(FLOATS), "float"),
        (sparse.dok_array(np.array(FLOATS)), "float"),
        (np.array([["3/4", "1/4"], [".5", ".5"]]), "exact"),
        (sympy.Matrix([[3, 1], [2, 2]]) / 4, "exact"),
        (NAMED, "exact"),
        (Chain(NAMED).to_networkx(), "exact"),
        (pd.DataFrame([[0.25, 0.75], [0.5, 0.5]], index=["a", "b"], columns=["b", "a"]), "float"),
        (pd.DataFrame(FLOATS, columns=["a", "b"]), "float"),
        (pd.DataFrame(FLOATS).rename_axis("from"), "float"),
        (
            pd.DataFrame({"lag2": list("aabb"), "lag1": list("abab"), "p": np.ravel(FLOATS)}),
            "float",
        ),
        (pd.DataFrame([[0.25, 0.75], [0.5, 0.5]], index=[1, 2], columns=["2", "1"]), "float"),
    ],
)
def test_input_forms(matrix, arithmetic):
    chain = Chain(matrix)
    assert chain.arithmetic == arithmetic
    assert_close(chains.stationary(chain), fractions("2/3 1/3"), 1e-15)
    for twin in (pickle.loads(pickle.dumps(chain)), copy.deepcopy(chain)):
        assert (chains.stationary(twin) == chains.stationary(chain)).all()


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([], "empty"),
        (np.zeros((0, 0)), "empty"),
        ({}, "empty"),
        ([0.5, 0.5], "list of rows"),
        ([[0.5, 0.5]], "not square.* 1 rows and 2 columns"),
        ([[0.5, 0.5], [1]], "ragged: row 1 has 1"),
        ([[0.5, 0.5], [math.nan, 1]], "row 1, column 0 is NaN"),
        ([[math.inf, 0], [0, 1]], "row 0, column 0 is infinite"),
        ([[1.25, -0.25], [0, 1]], "row 0, column 1 is negative: -0.25"),
        ([[-1, 1], [1, -1]], "rate matrix"),
        ([[1, 0], [0.333333, 0.666666]], r"row 1 sums to 0.999999,(?s:.*)rounded.*normalize=True"),
        ([[90, 10], [50, 50]], "percent"),
        ([[0.9, 0.5], [0.1, 0.5]], "transpose"),
        (sparse.csr_array([[1.0, 0], [0, 0]]), r"row 1 sums to 0(?s:.*)absorbing"),
        ([[x, x], [0, 1]], r"row 0 sums to 2\*x"),
        ([[x, 1 - x], [0.5, 0.5]], "fraction"),
        ([["1e999999999"]], "exponent"),
        ([["__import__('os').getcwd()"]], "not a number"),
        ([["1/0"]], "divides by zero"),
        ([[None]], "not a real number"),
        (np.eye(2, dtype=complex), "complex"),
        ({"a": {"b": 1}}, "unknown state 'b'"),
        (nx.path_graph(2), "random_walk"),
        (pd.DataFrame(FLOATS, index=["a", "b"], columns=["a", "c"]), "same names"),
        ("matrix.csv", "chains.read"),
    ],
)
def test_a_bad_matrix_is_diagnosed(matrix, message):
    with pytest.raises(chains.InvalidChainError, match=message):
        Chain(matrix)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: Chain(FLOATS, ["a", "a"]), "Duplicate state 'a'"),
        (lambda c: Chain(FLOATS, ["a"]), "2 rows, and 1 states"),
        (lambda c: Chain(FLOATS, arithmetic="double"), "'float', 'exact' or 'symbolic'"),
        (lambda c: chains.hitting_time(c, "1"), "'1' is not a state.*Did you mean 1"),
        (lambda c: chains.hitting_time(c, (1, 2)), "tuple is one state"),
        (lambda c: chains.hitting_time(c, [0, 1, 1]), "mask or a list"),
        (lambda c: chains.hitting_time(c, [True, False]), "mask of 2"),
        (lambda c: chains.hitting_probability(c, 1, avoid=[1, 2]), "both"),
        (lambda c: chains.asymptotic_variance(c, [1, 2]), "2 values, and there are 3"),
        (lambda c: chains.asymptotic_variance(c, {4: 1}), "4 is not a state"),
        (lambda c: chains.asymptotic_variance(c, [1, math.nan, 0]), "state 2 is NaN"),
        (lambda c: chains.distribution(c, [1, 1, 0], 1), "sums to 2"),
        (lambda c: chains.distribution(c, 1, -1), "at least 0"),
        (lambda c: chains.mixing_time(c, 2), "between 0 and 1"),
        (lambda c: chains.is_invariant(c, [1, 1]), "2 weights"),
        (lambda c: c @ Chain(FLOATS), "different states"),
        (lambda c: Chain.from_function(lambda k: {k + 1: 1}, 0, max_states=50), "Bound the space"),
        (lambda c: c.subs([(x, 1)]), "give a dict"),
        (lambda c: chains.lump(c, lambda state: {"odd": state % 2}), "hashable name"),
        (lambda c: gallery.birth_death(0.5, 0.5), "up is 0.5; give a list"),
        (lambda c: gallery.birth_death([0.5], {1: 0.5}), "down is .*; give a list"),
        (lambda c: chains.path_probability(c, {3, 1}), "in order"),
        (lambda c: chains.first_passage_law(FLOATS, 0, 1, 10**15), "Ask for fewer"),
        (lambda c: chains.distance_to_stationarity(FLOATS, 10**15), "Ask for fewer"),
        (lambda c: Target([0, 0]), "all zero"),
        (lambda c: Target({"a": -1}), "'a' is negative.*log=True"),
        (lambda c: Target([math.nan], log=True), "NaN"),
    ],
)
def test_a_bad_argument_is_diagnosed(call, message):
    with pytest.raises(chains.ChainError, match=message):
        call(gallery.nonreversible())


@pytest.mark.parametrize(
    ("before", "after"),
    [("from", "to"), ("state", "next_state"), ("prev_page", "page"), ("grade_t0", "grade_t1")],
)
def test_a_crosstab_whose_rows_are_the_states_entered_gets_a_warning(before, after):
    left, entered = pd.Series(list("aaabc"), name=before), pd.Series(list("bbcca"), name=after)
    chain = Chain(pd.crosstab(left, entered), normalize=True)
    assert chain.probability("a", "b") == pytest.approx(2 / 3)
    for normalize in (False, "index"):
        with pytest.warns(chains.ChainWarning, match=f"rows are headed '{after}'") as caught:
            Chain(pd.crosstab(entered, left, normalize=normalize), normalize=True)
        assert caught[0].filename == __file__


def test_a_corner_alone_gets_a_warning_unless_only_the_rows_sum_to_one():
    counts = pd.DataFrame({"next_state": ["a", "b"], "a": [3, 2], "b": [1, 2]})
    with pytest.warns(chains.ChainWarning, match="next_state"):
        Chain(counts, normalize=True)
    assert Chain(counts.set_index("next_state") / 4).matrix.tolist() == FLOATS


@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
def test_the_callers_matrix_is_neither_changed_nor_shared(store):
    given = store(np.array([[3.0, 1], [2, 2]]))
    chain = Chain(given, normalize=True)
    chains.stationary(chain)[:] = 0
    assert given[0, 0] == 3
    given[0, 0] = 0
    with pytest.raises(ValueError, match="read-only"):
        chain.matrix[0, 0] = 0
    assert_close(chains.stationary(chain), fractions("2/3 1/3"), 1e-15)


def test_stored_zeros_are_not_edges_and_tiny_entries_are():
    parts = np.array([1.0, 0.0, 1e-300, 1.0]), [0, 1, 0, 1], [0, 2, 4]
    assert chains.transient_states(sparse.csr_array(parts)) == [1]


def test_rows_may_miss_one_by_rounding():
    assert Chain(np.full((3, 3), 0.3333333333)).arithmetic == "float"
    assert chains.is_reversible(np.full((3, 3), 0.333333, dtype=np.float32))


def test_sets_of_states():
    chain = Chain(gallery.gamblers_ruin(3), "abcd", labels={"end": {"a", "d"}, "b": ["c"]})
    ends = np.array([True, False, False, True])
    for goal in ("end", ["a", "d"], {"a", "d"}, ends, ends.tolist(), lambda s: s in "ad"):
        assert chain.as_dict(chains.hitting_time(chain, goal)) == {"a": 0, "b": 2, "c": 2, "d": 0}
    assert chain.mask(np.array("c")).tolist() == [False, False, True, False]
    with pytest.raises(chains.ChainError, match="both a state and a label"):
        chains.hitting_time(chain, "b")


def test_products_match_states_by_name():
    turned = Chain(NAMED, states=["b", "a"])
    assert ((Chain(NAMED) @ turned).matrix == (Chain(NAMED) ** 2).matrix).all()
    assert (Chain(NAMED) @ np.array(FLOATS)).arithmetic == "float"


@given(st.floats(1e-320, 1e3))
def test_the_simplest_fraction_rounds_back(value):
    found = simplest_fraction(value)
    assert float(found) == value
    assert found.denominator == 1 or float(found.limit_denominator(found.denominator - 1)) != value


def test_float_to_exact_makes_no_edge():
    exact = Chain([[0, 0.3333333333, 0.6666666666], [1, 0, 0], [1, 0, 0]], arithmetic="exact")
    assert exact.matrix[0].sum() == 1 and chains.period(exact) == 2
    counts = Chain(np.array([[1, 10**9], [1, 1]]), arithmetic="exact", normalize=True)
    assert counts.matrix[0, 0] == Fraction(1, 10**9 + 1)
    with pytest.raises(chains.PrecisionError, match="cannot hold"):
        gallery.two_state("1e-400", 1).astype("float")


def test_substitution():
    chain = gallery.symmetric_two_state(x)
    assert chain.subs({x: "1/4"}).matrix.tolist() == fractions("1/4 3/4; 3/4 1/4")
    assert chain.subs({"x": 0.25}).arithmetic == "float"
    assert chains.period(chain.subs({x: 0})) == 2
    with pytest.raises(chains.ChainError, match="negative"):
        chain.subs({x: 2})


def test_reprs_keep_names_as_text():
    chain = Chain(FLOATS, ["<b>", "\x1b[31m"])
    assert "<b>" not in chain._repr_html_() and "\x1b" not in repr(chain)
    assert "first 10" in repr(gallery.ehrenfest(50))


def test_product_is_lazy_and_ordered():
    domains = [(0, 1), "abc", (None, (1, 2))]
    space, listed = Product(domains), list(itertools.product(*domains))
    assert list(space) == listed == [space[k] for k in range(12)]
    assert [space.index(state) for state in listed] == list(range(12))
    assert space.coordinate(2).tolist() == [state[2] for state in listed]
    huge = Product([(-1, 1)] * 65536)
    assert huge.size == 2**65536 and huge.index(huge[-1]) == huge.size - 1
    with pytest.raises(chains.TooLargeError):
        Target(sum, huge, log=True).expectation(sum)


def test_log_weights_of_any_size():
    target = Target([5000, 0, 5000 + math.log(3), -math.inf], log=True)
    assert target.support == (0, 1, 2)
    assert target.probabilities == pytest.approx([0.25, 0, 0.75, 0])
    assert target.log_normalizer == pytest.approx(5000 + math.log(4))
    assert target.variance([1e12, 0, 1e12 + 1, 7]) == pytest.approx(3 / 16)
    assert Target({"a": x, "b": 0}, "abc", log=True).expectation({"b": 1}) == 1 / (sympy.exp(x) + 1)
    assert chains.tv_distance(Target({"a": 1, "b": 3}), {"b": 1}) == Fraction(1, 4)


def test_a_dense_answer_for_a_huge_chain_is_refused():
    with pytest.raises(chains.TooLargeError, match="hitting_time"):
        chains.mean_first_passage(sparse.eye_array(300_000))


def test_a_frame_of_moves_may_have_fractional_states():
    moves = pd.DataFrame({"from": [0.5, 1.5, 0.5], "to": [1.5, 0.5, 0.5], "probability": [1, 4, 3]})
    chain = chains.Chain(moves, normalize=True)
    assert chain.as_dict(chains.stationary(chain)) == pytest.approx({0.5: 0.8, 1.5: 0.2})
