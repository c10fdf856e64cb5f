"""What cannot be followed is refused, and nothing is left changed."""

import collections
import contextlib
import gc
import itertools
import math
import os
import random
import threading
import tracemalloc

import numpy as np
import pytest

import proofs
from chains import ChainWarning

UNSEEN = collections.deque([np.random.default_rng(0)])
BUFFER, CALLS = [], itertools.count()


def into_an_array(x):
    kept = np.empty(1)
    kept[0] = np.random.rand()
    return int(kept[0] < 0.5)


def swallowing(x):
    with contextlib.suppress(BaseException):
        return int(float(random.random()) < 0.5)
    return x


def buffered(x):
    if not BUFFER:
        BUFFER.extend(np.random.rand(50))
    return int(BUFFER.pop() < 0.5)


def endless(x):
    while True:
        random.choice([0, 1])


def never_branching(x):
    while random.random() < 2:
        pass


def wide_redraw(x):
    y = random.randrange(50)
    return wide_redraw(x) if y > 1 else y


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda x, rng: int(rng.wald(1, 2) < 1), r"test_refusals.py:\d+: wald\(\) is not traced"),
        (lambda x: x + random.random(), "part of the state"),
        (lambda x: int(isinstance(random.random(), float)), "same draws gave 0 and then 1"),
        (lambda x: x ^ int(UNSEEN[0].random() < 1e-9), "never saw"),
        (lambda x: x ^ (os.urandom(1)[0] == 0), "entropy"),
        (lambda x: np.random.default_rng(7).integers(2), "seeds a generator"),
        (lambda x: random.seed(1), "seeds a generator"),
        (lambda x: next(CALLS) % 2, "hidden state"),
        (buffered, "hidden state"),
        (endless, "endless"),
        (never_branching, "endless"),
        (wide_redraw, r"unexplored; test_refusals.py:\d+ branches most"),
        (lambda x: sum(random.getrandbits(1) for _ in range(30)) % 2, "more than 2,000 paths"),
        (lambda x: random.getrandbits(64) % 2, "outcomes"),
    ],
)
def test_refusal(step, message):
    with pytest.raises(proofs.TraceError, match=message) as raised:
        proofs.trace(step, [0, 1], max_paths=2000)
    assert "check_simulation" in str(raised.value)
    verdict = proofs.check_sampler(step, [1, 1], max_paths=2000)
    assert verdict.status == "inconclusive" or (verdict.failed and verdict.method == "statistical")


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (into_an_array, "plain float"),
        (swallowing, "plain float"),
        (lambda x: int(math.copysign(random.random(), 1) < 0.5), "plain float"),
        (lambda x: int(random.random() + random.random() < 1), "two random numbers"),
        (lambda x: int(np.isnan(np.random.rand())) ^ random.randrange(2), "cannot be traced"),
    ],
)
def test_what_needs_plain_floats_has_no_exact_fractions(step, message):
    with pytest.raises(proofs.TraceError, match=message):
        proofs.trace(step, [0, 1], arithmetic="exact")
    with pytest.warns(ChainWarning, match="numerical"):
        assert np.allclose(proofs.trace(step, [0, 1]).matrix, 0.5)


def test_an_unbounded_space():
    with pytest.raises(proofs.TraceError, match="unbounded"):
        proofs.trace(lambda x: x + random.choice([-1, 1]), start=0, max_states=500)


def test_a_loop_has_no_exact_law():
    with pytest.raises(proofs.TraceError, match="Trace in floats"):
        proofs.law(lambda rng: rng.geometric(0.5) > 1, arithmetic="exact")


def test_an_exception_comes_with_its_state_and_draws():
    def step(x):
        return [0, 1][x + random.randint(0, 1)]

    with pytest.raises(
        proofs.StepError, match=r"(?s)IndexError.*state 1.*random.randint.*gives 1"
    ) as raised:
        proofs.trace(step, [0, 1])
    assert isinstance(raised.value.__cause__, IndexError)
    assert proofs.check_sampler(step, [1, 1]).failed == "runs"


@pytest.mark.parametrize("ending", [None, ValueError, KeyboardInterrupt])
def test_everything_is_restored(ending):
    own = np.random.default_rng(0)

    def snapshot():
        patched = [dict(vars(module)) for module in (random, np.random, math)]
        states = random.getstate(), str(np.random.get_state()), own.bit_generator.state
        return patched, states, type(own), str(UNSEEN[0].bit_generator.state)

    def draw():
        found = random.random() < np.random.choice([0.2, 0.4]), own.integers(2)
        if ending:
            raise ending
        return found, UNSEEN[0].random() < 2

    before = snapshot()
    with pytest.raises((proofs.TraceError, KeyboardInterrupt)):
        proofs.law(draw)
    assert snapshot() == before


def test_other_threads_keep_real_randomness():
    seen, stop, own = [], threading.Event(), np.random.default_rng()
    hidden = collections.deque([own])

    def busy():
        while not stop.is_set():
            seen.append((random.random(), np.random.rand(), hidden[0].random()))

    thread = threading.Thread(target=busy)
    thread.start()
    try:
        law = proofs.law(lambda: sum(random.random() < 0.5 for _ in range(10)))
    finally:
        stop.set()
        thread.join()
    assert law[0] == 2**-10
    assert {type(value) for values in seen for value in values} == {float}


@pytest.mark.slow
def test_memory_does_not_grow_with_the_paths():
    def peak(coins):
        gc.collect()  # The search for generators lists the heap, with any garbage in it.
        tracemalloc.start()
        proofs.law(lambda: sum(random.getrandbits(1) for _ in range(coins)) % 2)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(13)  # What is imported or cached on first use does not count.
    assert peak(13) < peak(3) + 200_000


@pytest.mark.parametrize("every", [100, 1000])
def test_a_sampler_that_tunes_itself_now_and_then_does_not_pass(every):
    class Walker:
        def __init__(self, tuned):
            self.calls, self.up, self.tuned = 0, 0.5, tuned

        def step(self, x):
            self.calls += 1
            self.up = self.tuned if self.calls % every == 0 else self.up
            return min(x + 1, 2) if random.random() < self.up else max(x - 1, 0)

    proofs.assert_sampler(Walker(0.5).step, [1, 1, 1])
    verdict = proofs.check_sampler(Walker(0.501).step, [1, 1, 1])
    assert verdict.status == "inconclusive" and "hidden state" in str(verdict)
