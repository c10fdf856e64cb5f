"""Arguments mean what the user meant: names, copies, large integers and flags."""

import copy
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import chains
import samplers
from chains import Chain, Product, Target, gallery
from chains._support.cache import Cache
from chains.coercion.vectors import differences_on, start_on
from tests.support import assert_close

P = [[0.5, 0.5, 0.0], [0.2, 0.3, 0.5], [0.1, 0.0, 0.9]]
# From the balance equations, and from the first-step equations for the last state.
WEIGHTS, TIMES = [7, 5, 25], [4.8, 2.8, 0]
LETTERS = Chain(P, "abc", labels={"first": "a"})
TURNED = Chain(Chain(P, range(3)), [2, 0, 1])
BIG = 10**17


def test_states_reorder_a_named_chain_and_name_any_other():
    turned = Chain(LETTERS, "cab")
    assert_close(chains.stationary(turned) * 37, [25, 7, 5], 1e-14)
    assert turned.labels == {"first": {"a"}}
    for renamed in (Chain(LETTERS, "xyz"), Chain(Chain(P), [2, 0, 1]), Chain(TURNED, [3, 1, 2])):
        assert sorted(np.diag(renamed.matrix)) == [0.3, 0.5, 0.9]
    assert Chain(Chain(P), [2, 0, 1]).matrix.tolist() == P
    assert Chain(LETTERS, "xyz").labels == {"first": {"x"}}
    with pytest.raises(chains.ChainError, match="give 'c' to another state"):
        Chain(LETTERS, "cbx")


def test_integer_names_in_another_order_meet_numbered_states_by_name():
    square = np.array(P) @ P
    assert_close((Chain(P) @ TURNED).matrix, square, 1e-15)
    assert_close((TURNED @ P).matrix, square[np.ix_([2, 0, 1], [2, 0, 1])], 1e-15)
    for target in (Target(WEIGHTS), pd.Series(WEIGHTS), dict(enumerate(WEIGHTS))):
        assert chains.is_invariant(TURNED, target)
    assert chains.is_invariant(P, {2: 25, 0: 7, 1: 5})
    assert_close(chains.distribution(TURNED, Target(WEIGHTS), 0) * 37, [25, 7, 5], 1e-14)


def test_a_plain_vector_is_in_state_order():
    assert chains.is_invariant(TURNED, chains.stationary(TURNED))
    assert not chains.is_invariant(TURNED, WEIGHTS)
    assert chains.is_invariant(LETTERS, Target(WEIGHTS))
    assert chains.is_invariant(LETTERS, pd.Series(WEIGHTS))


def test_a_series_or_frame_is_read_by_its_index():
    assert Target(pd.Series([1] * 6, index=range(1, 7))).expectation(lambda x: x) == 3.5
    assert Target(pd.Series([1, 0, 0])[::-1]).support == (0,)
    table = pd.DataFrame([[1, 0], [0, 0]], index=["b", "a"], columns=["y", "x"])
    assert Target(table).support == Target(table, Product(["ab", "xy"])).support == (("b", "y"),)
    with pytest.raises(chains.UnknownStateError):
        chains.asymptotic_variance(P, pd.Series([0, 1, 3], index=range(1, 4)))
    with pytest.raises(chains.ChainError, match="several values for 'a'"):
        Target(pd.Series([1, 2], index=["a", "a"]))


def test_a_mask_with_names_is_read_by_name():
    marks = {"c": True, "a": False, "b": False}
    for goal in (marks, pd.Series(marks), pd.Series([False, False, True]), pd.Series(["c"], [7])):
        assert_close(chains.hitting_time(LETTERS, goal), TIMES, 1e-14)
    assert TURNED.mask(pd.Series([False, False, True])).tolist() == [True, False, False]
    grid = Chain(np.eye(4), Product([(0, 1)] * 2))
    assert grid.mask(np.eye(2, dtype=bool)).tolist() == [True, False, False, True]


@pytest.mark.parametrize(
    "goal", [np.eye(3)[2], np.eye(2)[1], list(np.eye(3, dtype=int)[2]), pd.Series({1: 1, 0: 0})]
)
def test_an_indicator_is_not_taken_for_the_states_zero_and_one(goal):
    with pytest.raises(chains.ChainError, match="mask or a list"):
        Chain(np.eye(len(goal))).mask(goal)


def test_a_row_of_a_run_is_a_state():
    chain = Chain(np.full((4, 4), 0.25), Product([(-1, 1)] * 2))
    last = chains.simulate(chain, 3, rng=0)[-1]
    for start in (last, last.tolist(), last.reshape(1, 2)):
        assert (chains.simulate(chain, 2, start, rng=1)[0] == last).all()
    assert chain.select(np.flatnonzero(chain.mask(last))) == [tuple(last)]
    with pytest.raises(chains.ChainError, match="a state or a law"):
        chains.simulate(Chain(np.eye(2), [(0, 1), (1, 0)]), 2, [1, 0])


@pytest.mark.parametrize("weights", [{"a": 1, "b": 0, "c": 3}, [1, 0, 3]])
def test_a_target_may_start_a_chain_on_its_support(weights):
    target = Target(weights)
    chain = Chain([[1, 0], [0, 1]], target.support[::-1])
    assert list(chains.distribution(chain, target, 1)) == [Fraction(3, 4), Fraction(1, 4)]


def test_a_law_on_the_base_of_a_lifted_chain_is_not_counted_once_for_each_direction():
    lifted = samplers.lifted([1, 1, 1], lambda x: (x + 1) % 3, lambda x: (x - 1) % 3).chain()
    assert list(["1/6"] * 6 @ lifted) == [Fraction(1, 6)] * 6
    with pytest.raises(chains.ChainError, match="3 values, and there are 6 states"):
        ["1/3"] * 3 @ lifted


def test_a_start_state_on_a_float_chain_makes_no_fractions():
    assert start_on(LETTERS, "b").dtype == float
    assert start_on(gallery.nonreversible(), 2).dtype == object


@pytest.mark.parametrize(
    "f",
    [
        [BIG, BIG + 1, BIG + 3],
        np.array([0, 1, 3]) + BIG,
        np.array([0, 1, 3], dtype=np.uint64) + np.uint64(2**63),
        pd.Series([BIG, BIG + 1, BIG + 3]),
        [float(BIG), BIG + 1, BIG + 3],
        lambda x: np.int64(BIG + (0, 1, 3)[x]),
    ],
)
def test_an_offset_comes_off_before_rounding(f):
    assert differences_on(Chain(P), f).tolist() == [-1, 0, 2]
    assert Target([1.0, 1.0, 2.0]).variance(f) == pytest.approx(27 / 16)


def test_the_offset_is_that_of_the_states_that_matter():
    f = [0, 1, BIG, BIG, BIG]
    assert differences_on(Chain(np.eye(5)), f, np.arange(2)).tolist() == f
    assert Target([1.0, 1.0, 0, 0, 0]).variance(f) == 0.25


def test_large_log_weights_keep_their_differences():
    target = Target([BIG, -math.inf, BIG + 1], log=True)
    assert target.probabilities == pytest.approx([1 / (1 + math.e), 0, math.e / (1 + math.e)])
    assert target.log_weight(0) == target.log_normalizer == BIG


def test_numpy_integers_stay_exact():
    counts = np.array([[1, 2**60], [2**60 + 1, 3]])
    rows = [[Fraction(count, row.sum()) for count in row] for row in counts]
    a, b = Fraction(2**60, 2**60 + 1), Fraction(2**60 + 1, 2**60 + 4)
    for chain in (Chain(rows), Chain(counts, arithmetic="exact", normalize=True)):
        assert chains.stationary(chain).tolist() == [b / (a + b), a / (a + b)]


@pytest.mark.parametrize(
    "call",
    [
        lambda no: Chain(P, normalize=no),
        lambda no: Chain(P, assume_irreducible=no),
        lambda no: Target([1, 2], log=no),
        lambda no: chains.simulate(P, 2, indices=no),
        lambda no: chains.fit("abab", wide=no),
        lambda no: chains.fit("abab", header=no),
        lambda no: chains.read("examples/nonreversible.csv", transpose=no),
        lambda no: chains.read("examples/nonreversible.csv", normalize=no),
    ],
)
def test_an_option_is_not_taken_for_its_truth_value(call):
    with pytest.raises(chains.ChainError, match="True or False"):
        call("false")


def test_labels_are_not_state_names():
    with pytest.raises(chains.ChainError, match="use states="):
        Chain(P, labels=["a", "b", "c"])


def test_a_chain_as_an_array_is_a_copy_of_its_matrix():
    np.asarray(LETTERS)[:] = 0
    assert np.asarray(LETTERS).tolist() == P


@pytest.mark.parametrize(
    "twin", [lambda x: x, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
@pytest.mark.parametrize(
    ("value", "member"),
    [
        (Target([1.0, 2.0]), "table"),
        (Target([1, 2]), "support_positions"),
        (LETTERS.states, "array"),
        (Product(["ab", "cd"]), "array"),
        (chains.fit("abaab"), "counts"),
        (chains.fit("abaab"), "intervals"),
    ],
)
def test_a_kept_array_is_read_only(value, member, twin):
    before = getattr(value, member).tolist()
    array = getattr(twin(value), member)
    assert array.tolist() == before and not array.flags.writeable


def test_a_fit_hands_out_copies():
    found = chains.fit([*range(2001), 0])
    found.counts.data[:] = 0
    found.unobserved.append(1)
    assert found.counts.sum() == 2001 and found.unobserved == []


def test_a_generator_may_refill_one_buffer():
    def refilled(*contents):
        buffer = []
        for content in contents:
            buffer[:] = content
            yield buffer

    assert Product(refilled("ab", "xyz")).shape == (2, 3)
    assert chains.fit(refilled("aab", "ba")).counts.tolist() == [[1, 1], [1, 0]]


@pytest.mark.parametrize("moment", ["while comparing", "while computing"])
def test_a_thread_never_gets_the_answer_to_another_question(moment, monkeypatch):
    """Another thread asks about other states at each point where the first can be interrupted."""
    cache, ours, theirs, interrupted = Cache(), np.array([0]), np.array([1]), []

    def interrupt():
        if not interrupted:
            interrupted.append(True)
            with ThreadPoolExecutor(1) as pool:
                assert pool.submit(cache.latest, "solver", theirs, lambda: 1).result() == 1

    def compare(a, b):
        interrupt()
        return a.tolist() == b.tolist()

    def compute():
        interrupt()
        return 0

    if moment == "while comparing":
        cache.latest("solver", ours, lambda: 0)
        monkeypatch.setattr(np, "array_equal", compare)
    assert cache.latest("solver", ours, compute) == 0 and interrupted
    assert cache.latest("solver", theirs, lambda: 1) == 1
    assert cache.latest("solver", ours, lambda: 0) == 0
