"""Work spread over threads, processes and Dask gives the very same results."""

import multiprocessing
import os
import random
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

import chains
import proofs
import samplers
from tests.support import ROOT

WEIGHTS = [1.0 + k % 7 for k in range(12)]
STATES = range(len(WEIGHTS))
KERNEL = samplers.gibbs(samplers.ising((2, 3), 0.4), "random")


def walk(x):
    """Draws from both global generators."""
    y = (x + random.choice([-1, 1])) % len(WEIGHTS)
    return y if np.random.rand() < WEIGHTS[y] / WEIGHTS[x] else x


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=3,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            env={"PYTHONPATH": str(ROOT)},
            silence_logs=50,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module", params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "dask":
        yield request.getfixturevalue("client").get_executor()
    elif request.param == "threads":
        with ThreadPoolExecutor(4) as pool:
            yield pool
    else:
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            yield pool


@pytest.mark.slow
def test_a_trace_is_the_same(executor):
    for options in ({"states": STATES}, {"start": 3}):
        alone, spread = (
            proofs.trace(walk, **options),
            proofs.trace(walk, executor=executor, **options),
        )
        assert list(spread.states) == list(alone.states)
        assert np.array_equal(spread.matrix, alone.matrix)


@pytest.mark.slow
def test_a_verdict_is_the_same(executor):
    proofs.assert_sampler(walk, WEIGHTS, executor=executor)
    verdict = proofs.check_sampler(walk, WEIGHTS[::-1], executor=executor)
    assert verdict.failed == "invariant"
    assert str(verdict) == str(proofs.check_sampler(walk, WEIGHTS[::-1]))


def test_replicas_are_the_same(executor):
    options = {"start": (1,) * 6, "replicas": 5, "rng": 1}
    spread = samplers.run(KERNEL, 50, executor=executor, **options)
    assert np.array_equal(spread, samplers.run(KERNEL, 50, **options))


def test_an_error_comes_back_whole(executor):
    with pytest.raises(proofs.StepError, match="TypeError"):
        proofs.trace(walk, [0, "one"], executor=executor)


def test_lambdas_and_closures_go_to_dask(client):
    executor, size, stored = client.get_executor(), 5, np.random.default_rng(0)
    chain = proofs.trace(lambda x: (x + stored.integers(2)) % size, start=0, executor=executor)
    assert np.array_equal(chain.matrix, (np.eye(5) + np.roll(np.eye(5), 1, axis=1)) / 2)
    kernel = samplers.metropolis_hastings(WEIGHTS[:5], lambda x: [(x - 1) % size, (x + 1) % size])
    options = {"f": lambda x: x * size, "replicas": 3, "rng": 1}
    spread = samplers.run(kernel, 20, 0, executor=executor, **options)
    assert np.array_equal(spread, samplers.run(kernel, 20, 0, **options))


def test_a_killed_worker_loses_nothing(client, tmp_path):
    marker = str(tmp_path / "killed")

    def fatal(x):
        if x == 7 and not os.path.exists(marker):
            open(marker, "w").close()
            os.kill(os.getpid(), signal.SIGKILL)
        return walk(x)

    spread = proofs.trace(fatal, STATES, executor=client.get_executor())
    assert os.path.exists(marker)
    assert np.array_equal(spread.matrix, proofs.trace(walk, STATES).matrix)
    client.wait_for_workers(2)


def test_threads_that_trace_at_once_leave_the_real_generators_in_place():
    before = random.choice, np.random.rand, random.getstate()
    together = threading.Barrier(4)

    def slow(x):
        time.sleep(0.0001)
        return walk(x)

    def traced(_):
        together.wait()
        return proofs.trace(slow, STATES).matrix

    with ThreadPoolExecutor(4) as pool:
        for matrix in pool.map(traced, range(4)):
            assert np.array_equal(matrix, proofs.trace(walk, STATES).matrix)
    assert (random.choice, np.random.rand, random.getstate()) == before


def test_what_cannot_be_sent_is_diagnosed(client):
    with ProcessPoolExecutor(1) as pool, pytest.raises(chains.ChainError, match="use Dask"):
        proofs.trace(lambda x: x, [0, 1], executor=pool)
    with pytest.raises(chains.ChainError, match="get_executor"):
        proofs.trace(walk, STATES, executor=client)
