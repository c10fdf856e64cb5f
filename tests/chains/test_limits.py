"""Calls that must end, and within the memory, the disk and the patience that they are given."""

import math
import signal
import subprocess
import sys
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
import sympy
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import chains
from chains._support import memory
from chains.solvers.elimination import flint_solve
from tests.support import ROOT

on_unix = pytest.mark.skipif(sys.platform == "win32", reason="needs setrlimit and SIGINT")


@on_unix
def test_the_budget_keeps_within_ulimit(monkeypatch):
    monkeypatch.setattr("resource.getrlimit", lambda kind: (2**28, 2**28))
    ring = sparse.eye_array(3000, k=1) + sparse.eye_array(3000, k=-2999)
    with pytest.raises(chains.TooLargeError, match=r"0\.12 GB may be used"):
        chains.distance_to_stationarity(ring, 1)


def test_the_limit_of_an_enclosing_control_group_is_found(tmp_path):
    files = {
        "proc/self/cgroup": "0::/jobs/7\n",
        "sys/fs/cgroup/jobs/7/memory.max": "max\n",
        "sys/fs/cgroup/jobs/memory.max": "4096\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(memory._control_group_limits(tmp_path)) == [4096]


@on_unix
@pytest.mark.slow
def test_a_full_disk_does_not_stop_a_compiled_loop(tmp_path):
    script = f"""
import os, resource, chains
os.environ["NUMBA_CACHE_DIR"] = {str(tmp_path)!r}
resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
assert abs(chains.simulate([[0.5, 0.5], [0.2, 0.8]], 10**6, rng=0).mean() - 5 / 7) < 0.005
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=ROOT, capture_output=True)


@on_unix
@pytest.mark.slow
def test_ctrl_c_stops_a_long_exact_solve():
    script = """
import signal, subprocess, chains, numpy as np
signal.signal(signal.SIGINT, signal.default_int_handler)
communicate = subprocess.Popen.communicate
subprocess.Popen.communicate = lambda *a, **k: print(flush=True) or communicate(*a, **k)
counts = np.random.default_rng(0).integers(1, 10**6, (400, 400)).tolist()
chains.stationary(chains.Chain(counts, normalize=True))
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], cwd=ROOT, **pipes) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in process.communicate(timeout=10)[1]


def test_an_exact_solve_in_a_child_process_is_right(monkeypatch):
    monkeypatch.setattr(flint_solve, "_QUICK_WORK", 0)
    counts = np.random.default_rng(0).integers(1, 9, (14, 14))
    counts = counts + counts.T  # So the law is in proportion to the row sums.
    law = chains.stationary(chains.Chain(counts.tolist(), normalize=True))
    assert list(law) == [Fraction(int(total), int(counts.sum())) for total in counts.sum(axis=1)]


def test_a_slow_operator_is_squared():
    flips = aslinearoperator(np.array([[1 - 1e-7, 1e-7], [1e-7, 1 - 1e-7]]))
    assert chains.mixing_time(flips) == math.ceil(math.log(0.5) / math.log1p(-2e-7))


def test_a_periodic_star_is_not_squared():
    star = sparse.lil_array((1500, 1500))
    star[0, 1:], star[1:, 0] = 1 / 1499, 1
    chain = chains.Chain(star)
    chains.stationary(chain)
    tracemalloc.start()
    try:
        assert chains.mixing_time(chain, start=0) == math.inf
        assert tracemalloc.get_traced_memory()[1] < 8 * 1500**2
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("early", "time"), [(0.5, 2), (0.7, 2), (0.8, math.inf), (1, math.inf)])
def test_a_periodic_chain_mixes_if_it_enters_its_cycle_in_both_phases(early, time):
    """State 0 enters the cycle 2 ⇄ 3 at once or a step later, so it ends |early − 1/2| away."""
    matrix = np.eye(12)
    matrix[:4, :4] = [[0, 1 - early, early, 0], [0, 0, 1, 0], [0, 0, 0, 1], [0, 0, 1, 0]]
    assert chains.mixing_time(matrix, start=0) == time


@pytest.mark.slow
def test_the_variance_of_a_long_sum_of_geometric_waits():
    size = 20_000
    holds, moves = np.append(np.full(size - 1, 0.5), 1), np.full(size - 1, 0.5)
    line = sparse.diags_array([holds, moves], offsets=[0, 1])
    assert chains.hitting_time_variance(line, size - 1)[0] == pytest.approx(2 * (size - 1), 1e-9)


@pytest.mark.slow
def test_a_symbolic_answer_that_needs_cardanos_formula():
    t = sympy.Symbol("t")
    rows = [[1 - t, 0, 0, t], [1, 0, 0, 0], [1 - t**2, t**2, 0, 0], [t / 2, 0, 1 - t / 2, 0]]
    found = chains.maximal_correlation(rows, 2).evalf(30, subs={t: sympy.Rational(1, 3)})
    floats = np.array(sympy.Matrix(rows).subs(t, sympy.Rational(1, 3)), dtype=float)
    assert float(found) == pytest.approx(chains.maximal_correlation(floats, 2), 1e-12)


def test_a_large_integer_offset_costs_no_digits():
    matrix, f = [[0.5, 0.5, 0], [0.1, 0.6, 0.3], [0.4, 0, 0.6]], [0, 1, 3]
    shifted = [10**17 + value for value in f]
    for analysis in (chains.poisson_solution, chains.asymptotic_variance):
        assert analysis(matrix, shifted) == pytest.approx(analysis(matrix, f), 1e-12)
    errors = [chains.estimator_error(matrix, values, 5).mse for values in (shifted, f)]
    assert errors[0] == pytest.approx(errors[1], 1e-12)
