"""Looking through the heap for generators leaves other threads' unfinished objects alone."""

import random
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import proofs

FAIR = [[0.5, 0.5], [0.5, 0.5]]


def coin(x):
    return random.randrange(2)


@pytest.mark.slow
def test_a_tuple_that_another_thread_is_building_can_still_grow():
    stop = threading.Event()

    def slowly():
        for k in range(100):
            time.sleep(0)
            yield k

    def build():
        lengths = set()
        while not stop.is_set():
            lengths.add(len(tuple(slowly())))
        return lengths

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    with ThreadPoolExecutor(3) as pool:
        builders = [pool.submit(build) for _ in range(3)]
        try:
            for _ in range(30):
                assert proofs.trace(coin, [0, 1]).matrix.tolist() == FAIR
        finally:
            stop.set()
            sys.setswitchinterval(interval)
        assert [builder.result() for builder in builders] == [{100}] * 3


@pytest.mark.parametrize("name", ["PCG64", "PCG64DXSM", "Philox", "SFC64", "MT19937"])
def test_a_generator_that_is_not_yet_seeded_does_no_harm(name):
    kind = getattr(np.random, name)
    unfinished = kind.__new__(kind)
    assert proofs.trace(coin, [0, 1]).matrix.tolist() == FAIR
    unfinished.__init__(1)
    assert unfinished.random_raw() == kind(1).random_raw()


def test_a_trace_that_leaves_nothing_behind_passes_over_the_heap_once():
    """In a new process, since what other tests leave on the heap rightly costs a second pass."""
    code = """if True:
        import random, proofs
        from proofs.tracing import reach

        def step(x):
            return (x + random.randrange(2)) % 3 if random.random() < 0.5 else x

        proofs.trace(step, range(3))
        passes, instances = [], reach.instances
        reach.instances = lambda kinds: passes.append(1) or instances(kinds)
        proofs.trace(step, range(3))
        assert len(passes) == 1, passes
    """
    subprocess.run([sys.executable, "-c", code], check=True, timeout=200)
