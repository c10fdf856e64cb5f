"""A trace leaves the process as it found it, and knows when its draws are not independent."""

import collections
import copy
import itertools
import math
import random
import subprocess
import sys
import types
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import proofs
from tests.proofs.model import traced_law


@pytest.mark.slow
@pytest.mark.parametrize("kind", [list, collections.deque])
def test_a_buffer_of_uniforms_is_left_real(kind):
    buffer = kind()

    def draw():
        if not buffer:
            buffer.extend(np.random.rand(2000))
        return buffer.pop() < 0.5

    with pytest.raises(proofs.TraceError, match="hidden state"):
        traced_law(draw)
    assert {type(u) for u in buffer} == {np.float64}
    assert stats.kstest(list(buffer), "uniform").pvalue > 1e-9


def test_whatever_a_step_keeps_is_left_real():
    kept = types.SimpleNamespace()

    def draw(rng):
        kept.passed, kept.made, kept.other = rng, np.random.default_rng(), np.random.default_rng()
        kept.pair = (rng.random(3), (random.random(), rng.integers(2, size=50)))
        kept.method, kept.exp = random.random, math.exp

    traced_law(draw)
    assert {type(kept.passed), type(kept.made), type(kept.other)} == {np.random.Generator}
    assert kept.made is not kept.other
    uniforms, (u, bits) = kept.pair
    assert (uniforms.dtype, type(u), type(bits)) == (float, float, np.ndarray)
    assert (kept.method, kept.exp) == (random.random, math.exp)


def test_a_module_that_the_step_imports_sees_the_real_functions(tmp_path, monkeypatch):
    source = "from math import exp\nfrom random import random\nTABLE = frozenset([exp])\n"
    (tmp_path / "imported_late.py").write_text(source + "def coin(): return exp(random()) < 2")
    monkeypatch.syspath_prepend(tmp_path)
    law = traced_law(lambda: __import__("imported_late").coin())
    assert law[True] == pytest.approx(math.log(2))
    assert {math.exp} == sys.modules.pop("imported_late").TABLE


@pytest.mark.slow
def test_numba_may_first_compile_in_a_trace():
    code = """if True:
        import math, random, numba, proofs
        half = numba.vectorize(lambda x: x / 2)
        proofs.assert_law(lambda: bool(random.random() < half(1.0)), {True: 1, False: 1})
        assert numba.njit(lambda x: math.exp(x))(0.0) == 1
    """
    subprocess.run([sys.executable, "-c", code], check=True, timeout=200)


def advanced(rng):
    rng.random(1001)
    return rng


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (np.random.default_rng(1), np.random.default_rng(1)),
        (np.random.default_rng(1), advanced(np.random.default_rng(1))),
        (original := random.Random(), copy.deepcopy(original)),
        (random.Random(5), np.random.RandomState([5])),
    ],
)
def test_twin_generators_are_not_independent(first, second):
    with pytest.raises(proofs.TraceError, match="not independent"):
        traced_law(lambda: (first.random() < 0.5, second.random() < 0.5))
    assert traced_law(lambda: second and first.random() < 0.5)[True] == 0.5


def test_generators_that_share_a_stream_or_were_spawned_are_independent():
    a = np.random.default_rng(1)
    generators = [a, np.random.Generator(a.bit_generator), *a.spawn(2)]
    assert traced_law(lambda: all(rng.random() < 0.5 for rng in generators))[True] == 1 / 16


def test_a_draw_in_a_worker_thread_is_noticed():
    with ThreadPoolExecutor(1) as pool, pytest.raises(proofs.TraceError, match="never saw"):
        traced_law(lambda: pool.submit(lambda: random.random() < 1e-9).result())


def counters():
    tally, ticks, array = collections.Counter(), itertools.count(1), np.zeros(2000)

    def in_a_counter():
        tally["calls"] += 1
        return tally["calls"]

    def in_an_array():
        array[-1] += 1
        return array[-1]

    def in_a_function():
        in_a_function.calls += 1
        return in_a_function.calls

    in_a_function.calls = 0
    return in_a_counter, in_an_array, in_a_function, lambda: next(ticks)


@pytest.mark.parametrize("count", counters())
def test_a_late_change_is_seen_wherever_the_calls_are_counted(count):
    with pytest.raises(proofs.TraceError, match="hidden state"):
        traced_law(lambda: random.random() < (0.5 if count() < 500 else 0.501))
