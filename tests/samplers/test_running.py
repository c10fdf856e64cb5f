"""Runs and estimates, held against exact values. Bands are at least four standard errors wide."""

import _thread
import math
import signal
import threading
import tracemalloc

import numpy as np
import pytest

import chains
import samplers
from chains import gallery
from chains._support import compiling, progress
from tests.samplers.zoo import KERNELS

FOUR = gallery.four_states()
STICKY = {4: 1}
LIMIT = float(chains.asymptotic_variance(FOUR, STICKY))


def test_simulated_transitions_follow_the_matrix():
    matrix = np.random.default_rng(0).random((6, 6)) ** 4 * (1 - np.eye(6))
    matrix /= matrix.sum(axis=1, keepdims=True)
    path = chains.simulate(matrix, 10**6, rng=0)
    counts = np.bincount(path[:-1] * 6 + path[1:], minlength=36).reshape(6, 6)
    expected = counts.sum(axis=1, keepdims=True) * matrix
    assert (np.abs(counts - expected) <= 5 * np.sqrt(expected)).all()


def test_burn_in_thinning_and_replicas():
    whole = chains.simulate(FOUR, 3_000_000, start=2, rng=1)
    assert whole[0] == 2
    for burn_in, thin in ((0, 1), (7, 3), (2_200_000, 5), (1, 2_500_000)):
        expected = whole[burn_in::thin][:50]
        found = chains.simulate(FOUR, len(expected), 2, burn_in=burn_in, thin=thin, rng=1)
        assert (found == expected).all()
    firsts = chains.simulate(FOUR, 1, replicas=4000, indices=True, rng=2)
    assert firsts.shape == (4000, 1) and abs((firsts == 3).mean() - 13 / 25) < 0.035


def test_runs_hold_the_states_themselves():
    flip = [[0, 1], [1, 0]]
    assert chains.simulate(chains.Chain(flip, [(0, 1), (2, 3)]), 2, (2, 3)).tolist() == [
        [2, 3],
        [0, 1],
    ]
    assert chains.simulate(chains.Chain(flip, [1, "a"]), 2, 1).tolist() == [1, "a"]
    kernel = KERNELS["gibbs random holed"][0]
    runs = samplers.run(kernel, 5, starts=[(0, "x"), (1, "y")], rng=0)
    assert runs[:, 0].tolist() == [[0, "x"], [1, "y"]]
    values = samplers.run(kernel, 5, starts=[(0, "x"), (1, "y")], f={(0, "x"): 2}, rng=0)
    assert (values == 2 * (runs == np.array([0, "x"], dtype=object)).all(axis=2)).all()


@pytest.mark.parametrize(
    "name", [n for n in KERNELS if n.endswith(("spins", "factors", "weighted", "blocks"))]
)
def test_the_compiled_loop_draws_what_the_plain_one_does(name, monkeypatch):
    kernel = KERNELS[name][0]
    plain = samplers.run(kernel, 100, kernel.target.support[0], rng=0)
    monkeypatch.setattr(compiling, "INTERPRETED_STEPS", 0)
    assert (samplers.run(kernel, 100, kernel.target.support[0], rng=0) == plain).all()


@pytest.mark.slow
@pytest.mark.parametrize("scan", ["systematic", "random"])
def test_a_long_run_on_the_image_has_the_exact_variance(scan):
    kernel, n = samplers.gibbs(samplers.ising((3, 3), 0.4), scan), 4_000_000
    limit = chains.asymptotic_variance(kernel, sum)
    found = samplers.estimate(samplers.run(kernel, n, (1,) * 9, f=sum, rng=0))
    assert abs(found.mean) < 4.5 * math.sqrt(limit / n)
    assert found.asymptotic_variance == pytest.approx(limit, rel=0.16)


def test_a_large_image_has_onsagers_magnetisation():
    kernel = samplers.gibbs(samplers.ising((256, 256), 0.5, periodic=True))
    start = np.ones((256, 256), dtype=int)
    samplers.run(kernel, 2, start)
    tracemalloc.start()
    means = samplers.run(kernel, 300, start, f=np.mean, burn_in=100, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert means.mean() == pytest.approx((1 - math.sinh(1) ** -4) ** 0.125, abs=0.003)
    assert peak < 16e6  # All the states would take 157 MB.


@pytest.mark.slow
@pytest.mark.parametrize("method", ["batch_means", "initial_sequence", "thinning"])
def test_intervals_cover(method):
    runs = chains.simulate(FOUR, 20_000, replicas=600, rng=3) == 4
    found = [samplers.estimate(run, method) for run in runs]
    coverage = np.mean([e.interval[0] < 13 / 25 < e.interval[1] for e in found])
    mean_limit = np.mean([e.asymptotic_variance for e in found])
    if method == "thinning":
        assert coverage > 0.95 and LIMIT < mean_limit < 3 * LIMIT
    else:
        assert 0.91 < coverage < 0.985 and mean_limit == pytest.approx(LIMIT, rel=0.06)
    pooled = samplers.estimate(runs[:20], method, replicas=True)
    assert pooled.rhat == pytest.approx(1, abs=0.01)
    assert pooled.ess == pytest.approx(
        400_000 * 13 * 12 / 625 / pooled.asymptotic_variance, rel=0.02
    )


def test_autocorrelation_matches_the_exact_one():
    exact = chains.autocovariance(FOUR, STICKY, 10).astype(float)
    found = samplers.autocorrelation(chains.simulate(FOUR, 10**6, rng=4) == 4, 10)
    assert found == pytest.approx(exact / exact[0], abs=0.015)


def test_short_and_stuck_runs_warn():
    slow = gallery.two_state(0.002, 0.002)
    with pytest.warns(chains.ChainWarning, match="too short"):
        samplers.estimate(chains.simulate(slow, 3000, rng=0))
    apart = np.random.default_rng(0).normal([[0], [5]], size=(2, 1000))
    with pytest.warns(chains.ChainWarning, match="too short"):
        assert samplers.estimate(apart, replicas=True).rhat > 2
    with pytest.raises(chains.ChainError, match="replicas=True"):
        samplers.estimate(apart)


def test_progress_shows_only_in_a_terminal(capsys, monkeypatch):
    monkeypatch.setattr(progress, "PATIENCE", 0)
    chains.simulate(FOUR, 100)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    chains.simulate(FOUR, 100)
    assert "simulating" in capsys.readouterr().err


def test_a_run_that_would_take_years_can_be_interrupted():
    kernel = samplers.gibbs(samplers.ising((16, 16), 0.4))
    samplers.run(kernel, 1, (1,) * 256, burn_in=10**4)
    # A test run that was started in the background ignores the signal.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.3, _thread.interrupt_main).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            samplers.run(kernel, 1, (1,) * 256, burn_in=10**14)
    finally:
        signal.signal(signal.SIGINT, handler)


@pytest.mark.parametrize(
    ("start", "proposal"),
    [
        ((), lambda x: [(*x, 0), (*x, 1), x[:-1]]),
        ((1, 1), lambda x: [(*x, 0), (*x, 1), x[:-1]]),
        (0, lambda x: ["a" if x == 0 else 0]),
        (0, lambda x: [(1, 2) if x == 0 else 0]),
    ],
)
@pytest.mark.parametrize("n", [2, 3, 20])
def test_a_run_keeps_states_of_several_lengths_and_kinds(start, proposal, n):
    kernel = samplers.metropolis_hastings(lambda x: 1, proposal)
    rng, path = np.random.default_rng(2), [start]
    while len(path) < n:
        path.append(kernel(path[-1], rng))
    assert samplers.run(kernel, n, start, rng=2).tolist() == path
