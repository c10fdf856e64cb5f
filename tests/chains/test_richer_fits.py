"""Orders, lags, weights, counts, the reversible estimate and credible intervals."""

import json
import math
from collections import Counter

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import optimize, sparse, stats

import chains
from tests.support import ROOT, assert_close

MATRIX = np.array([[0.7, 0.2, 0.1], [0.3, 0.4, 0.3], [0.1, 0.5, 0.4]])
COUNTS = [[6, 2], [1, 3]]


def named_counts(found):
    states = found.chain.states
    return {(states[i], states[j]): found.counts[i, j] for i, j in np.argwhere(found.counts)}


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("lag", [1, 3])
def test_counts_are_those_of_sliding_windows(order, lag):
    runs, weights = chains.simulate(MATRIX, 400, replicas=3, rng=0).tolist(), [2, 0, 0.5]
    expected = Counter()
    for run, weight in zip(runs, weights, strict=True):
        for t in range(len(run) - order * lag):
            window = tuple(run[t : t + order * lag + 1 : lag])
            expected[window if order == 1 else (window[:-1], window[1:])] += weight
    found = chains.fit(runs, order=order, lag=lag, weights=weights)
    assert named_counts(found) == +expected
    totals = Counter()
    for (source, _), count in expected.items():
        totals[source] += count
    likelihood = sum(n * math.log(n / totals[x]) for (x, _), n in (+expected).items())
    assert_close(found.log_likelihood, likelihood, 1e-12)


def test_pseudo_counts_at_a_higher_order_go_only_to_moves_that_can_happen():
    with pytest.warns(chains.ChainWarning, match=r"\('b', 'b'\).*pseudo-counts alone"):
        found = chains.fit("aabaaba", order=2, pseudo_count=1)
    expected = [[1, 3, 0, 0], [0, 0, 3, 1], [8 / 3, 4 / 3, 0, 0], [0, 0, 2, 2]]
    assert_close(found.chain.matrix, np.array(expected) / 4, 1e-15)


def test_weights_are_matched_by_name():
    frame = pd.DataFrame({"id": list("qqpp"), "state": list("abba")})
    for given in (frame, {"q": "ab", "p": "ba"}):
        for weights in ({"p": 3, "q": 2}, pd.Series([3, 2], ["p", "q"]), [2, 3]):
            assert chains.fit(given, weights=weights).counts.tolist() == [[0, 2], [3, 0]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 0}, "order is 0"),
        ({"lag": 1.5}, "lag is 1.5"),
        ({"lag": 10**12}, "no transition"),
        ({"weights": [1]}, "1 values, and there are 2 sequences"),
        ({"weights": [1, -1]}, "sequence 1 is -1"),
        ({"weights": {0: 1}}, "no value for the sequence 1"),
        ({"reversible": "no"}, "True or False"),
        ({"reversible": True, "order": 2}, "never reversible"),
        ({"reversible": True, "arithmetic": "exact"}, "irrational"),
        ({"id": "who"}, "names a column"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(chains.InvalidArgumentError, match=message):
        chains.fit([list("abab"), list("baa")], **options)


@pytest.mark.parametrize(
    "table",
    [
        COUNTS,
        sparse.csr_array(COUNTS),
        {"b": {"a": 1, "b": 3}, "a": {"b": 2, "a": 6}},
        Counter({("a", "a"): 6, ("b", "a"): 1, ("a", "b"): 2, ("b", "b"): 3}),
        pd.DataFrame([[2, 6], [3, 1]], index=["a", "b"], columns=["b", "a"]),
        pl.DataFrame({"": ["a", "b"], "a": [6, 1], "b": [2, 3]}),
        pl.DataFrame({"new": list("abab"), "old": list("aabb"), "n": [6, 2, 1, 3]}),
    ],
)
def test_a_table_of_counts_in_any_form(table):
    found = chains.fit_counts(table, states="ab", arithmetic="exact")
    assert found.counts.tolist() == COUNTS and str(found.chain.matrix[1, 0]) == "1/4"
    with pytest.raises(chains.ChainError, match="whole sequences"):
        _ = found.order_test


@pytest.mark.parametrize("table", [[[1, -1], [1, 1]], [[1, 2]], [[0]], [[1, np.nan], [1, 1]], 5])
def test_bad_counts_are_refused(table):
    with pytest.raises(chains.InvalidArgumentError):
        chains.fit_counts(table)


def test_orders_are_compared_on_the_same_observations():
    rng, run = np.random.default_rng(0), [0, 1]
    for _ in range(2000):
        run.append(run[-2] if rng.random() < 0.7 else 1 - run[-2])
    table = chains.compare_orders(run, range(4))
    assert (table.best_by_bic, table.observations, table["parameters"]) == (2, 1999, [1, 2, 4, 8])
    for order in (1, 2, 3):
        row, likelihood = table[order], chains.fit(run[3 - order :], order=order).log_likelihood
        assert_close(row.log_likelihood, likelihood, 1e-12)
        assert_close(row.aic, 2 * 2**order - 2 * likelihood, 1e-12)
        assert_close(row.bic, math.log(1999) * 2**order - 2 * likelihood, 1e-12)
    test = chains.fit(run, order=2).order_test
    assert_close(test.statistic, 2 * (table[3].log_likelihood - table[2].log_likelihood), 1e-9)
    assert test.degrees_of_freedom == 4


def test_the_reversible_fit_beats_every_other_reversible_chain():
    counts = np.array([[5, 9, 1], [2, 7, 8], [6, 0, 3]])

    def chain(logs):
        flows = np.zeros((3, 3))
        flows[np.triu_indices(3)] = np.exp(logs)
        flows += flows.T
        return flows / flows.sum(axis=1, keepdims=True)

    best = optimize.minimize(lambda logs: -(counts * np.log(chain(logs))).sum(), np.zeros(6))
    found = chains.fit_counts(counts, reversible=True)
    assert chains.is_reversible(found.chain) and found.log_likelihood >= -best.fun - 1e-12
    assert_close(found.chain.matrix, chain(best.x), 1e-4)


@pytest.mark.parametrize("size", [2, 5, 400, 2500])
def test_on_a_line_the_reversible_fit_is_the_plain_one(size):
    """Every birth-death chain is reversible, however far its law spreads."""
    up, down = 10.0 ** np.random.default_rng(size).integers(0, 7, (2, size - 1))
    counts = sparse.diags_array([down, np.ones(size), up], offsets=[-1, 0, 1])
    plain, found = (chains.fit_counts(counts, reversible=flag).chain for flag in (False, True))
    assert_close(*(sparse.csr_array(chain.matrix).data for chain in (found, plain)), 1e-9)


@pytest.mark.parametrize("size", [3, 30, 350])
def test_the_reversible_fit_agrees_with_deeptime(size):
    estimation = pytest.importorskip("deeptime.markov.tools.estimation")
    counts = np.random.default_rng(size).poisson(6 / size, (size, size)) + np.eye(size, k=1)
    counts[-1, 0] += 1
    expected = estimation.transition_matrix(counts, reversible=True, maxerr=1e-14)
    assert np.abs(chains.fit_counts(counts, reversible=True).chain.matrix - expected).max() < 1e-10


def test_a_state_that_is_never_entered_stays_transient():
    with pytest.warns(chains.ChainWarning, match="'s'.*transient"):
        found = chains.fit("sababba", reversible=True)
    assert_close(found.chain.matrix, [[0, 1, 0], [2 / 3, 1 / 3, 0], [1, 0, 0]], 1e-12)


def test_a_credible_interval_is_that_of_the_beta_posterior():
    found = chains.fit_counts([[30, 10], [5, 0]], pseudo_count=0.5, level=0.8)
    low, high = found.credible_interval(lambda P: P.matrix[:, 1], rng=0)
    for k, posterior in enumerate([stats.beta(10.5, 30.5), stats.beta(0.5, 5.5)]):
        # Four standard errors of a quantile's rank among 1,000 draws.
        assert posterior.cdf([low[k], high[k]]) == pytest.approx([0.1, 0.9], abs=0.04)


def test_an_unseen_move_stays_impossible_and_a_seen_one_possible():
    found = chains.fit_counts([[3, 0], [1e-4, 2]])
    low, high = found.credible_interval(lambda P: chains.hitting_time(P, 1), rng=0, draws=40)
    assert low.tolist() == high.tolist() == [np.inf, 0]
    assert found.credible_interval(lambda P: P.matrix[1, 0] > 0, rng=0, draws=40) == (1, 1)


@pytest.mark.slow
@pytest.mark.parametrize("lag", [1, 3])
def test_credible_intervals_cover_a_passage_time(lag):
    """80% of 150 intervals, to within three standard errors. At a lag they are cautious."""

    def passage(matrix):
        return np.linalg.solve(np.eye(2) - np.asarray(matrix)[:2, :2], np.ones(2))[0]

    truth, covered = passage(np.linalg.matrix_power(MATRIX, lag)), []
    for k, run in enumerate(chains.simulate(MATRIX, 600, replicas=150, rng=1)):
        low, high = chains.fit(run, lag=lag, level=0.8).credible_interval(passage, k, draws=200)
        covered.append(low <= truth <= high)
    assert 0.7 < np.mean(covered) <= (0.9 if lag == 1 else 1)


def test_the_command(command, tmp_path):
    (path := tmp_path / "counts.csv").write_text(";a;b\na;1.200;300\nb;10;30\n")
    assert "--decimal" in command("fit", path, "--counts", status=2)
    found = json.loads(command("fit", path, "--counts", "--decimal", ",", "--json"))
    assert found["matrix"] == [[0.8, 0.2], [0.25, 0.75]] and found["order_test"] is None
    visits = ROOT / "examples" / "visits.csv"
    found = json.loads(command("fit", visits, "--lag", 2, "--compare-orders", "0,1", "--json"))
    assert found["counts"] == chains.fit(visits, lag=2).counts.tolist()
    assert [row["bic"] for row in found["orders"]] == chains.compare_orders(visits, [0, 1])["bic"]
    assert "--goal" in command("fit", visits, "--interval", "hitting-time", status=2)


def test_orders_are_not_compared_on_too_few_states():
    with pytest.raises(chains.UnknownStateError, match="'c'"):
        chains.compare_orders("abcabcab", [0, 1], states="ab")


def test_a_bad_seed_is_refused():
    with pytest.raises(chains.InvalidArgumentError, match="rng is -1"):
        chains.fit_counts(COUNTS).credible_interval(chains.stationary, rng=-1)
