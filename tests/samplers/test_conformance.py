"""What every kernel must satisfy."""

import pickle
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import chains
import proofs
import samplers
from tests.samplers.zoo import KERNELS
from tests.support import assert_close

every_kernel = pytest.mark.parametrize(("kernel", "reversible"), KERNELS.values(), ids=KERNELS)


@every_kernel
@pytest.mark.parametrize("arithmetic", [None, "float"])
def test_the_matrix(kernel, reversible, arithmetic):
    chain = kernel.chain(arithmetic=arithmetic)
    assert chain.states == kernel.target.support
    assert_close(chain.matrix.sum(axis=1), [1] * len(chain), 1e-15)
    assert chains.is_invariant(chain, kernel.target)
    assert chains.is_reversible(chain, kernel.target) == reversible


@every_kernel
def test_every_arithmetic_and_storage_agree(kernel, reversible):
    exact = kernel.chain(arithmetic="exact")
    assert (exact.matrix.sum(axis=1) == 1).all()
    assert chains.is_reversible(exact) == reversible
    assert_close(
        kernel.chain(arithmetic="float", storage="sparse").matrix.toarray(), exact.matrix, 1e-12
    )


@every_kernel
def test_steps_follow_the_matrix(kernel, reversible):
    """A G-test of the transition counts, with a false-alarm level of 1e-6."""
    chain, rng = kernel.chain(arithmetic="float"), np.random.default_rng(0)
    counts = np.zeros(chain.matrix.shape)
    for i, x in enumerate(chain.states):
        for y, count in Counter(kernel(x, rng) for _ in range(400)).items():
            counts[i, chain.index(y)] = count
    seen = counts > 0
    assert (chain.matrix[seen] > 0).all()
    statistic = 2 * (counts[seen] * np.log(counts[seen] / (400 * chain.matrix[seen]))).sum()
    assert stats.chi2.sf(statistic, np.count_nonzero(chain.matrix) - len(chain)) > 1e-6


@every_kernel
def test_a_run_is_its_steps(kernel, reversible):
    start, rng, path = kernel.target.support[0], np.random.default_rng(5), []
    x, f = start, getattr(kernel.target, "base", kernel.target).support.index
    for _ in range(30):
        path.append(f(x[0] if hasattr(kernel.target, "base") else x))
        x = kernel(x, rng)
    assert samplers.run(kernel, 9, start, f=f, burn_in=3, thin=3, rng=5).tolist() == path[3::3]


@pytest.mark.slow
@every_kernel
def test_tracing_the_step_gives_the_matrix(kernel, reversible):
    traced = proofs.trace(kernel, kernel.target.support)
    assert_close(traced.matrix, kernel.chain().matrix, 1e-12)
    assert bool(proofs.check_detailed_balance(kernel, kernel.target)) == reversible


def test_kernels_can_be_sent_to_other_processes():
    for name in ("matrix", "nested", "trees", "independence"):
        kernel = KERNELS[name][0]
        twin = pickle.loads(pickle.dumps(kernel))
        assert (twin.chain().matrix == kernel.chain().matrix).all()
