"""One conformance test, which every source of randomness passes.

A source is the same few draws written with its own functions. To add an adapter, add its source.
"""

import itertools
import random
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats

import proofs
from proofs.tracing.adapters import registry

WEIGHTS = [3.0, 1.0, 4.0]


class Source(NamedTuple):
    uniform: Callable
    integer: Callable
    weighted: Callable
    # The state of its generator, and the module whose functions the trace replaces.
    state: Callable
    module: object


def stdlib():
    return Source(
        lambda: random.random(),
        lambda n: random.randrange(n),
        lambda p: random.choices(range(len(p)), p)[0],
        random.getstate,
        random,
    )


def numpy():
    rng = np.random.default_rng(1)
    return Source(
        lambda: rng.random(),
        lambda n: rng.integers(n),
        lambda p: rng.choice(len(p), p=p),
        lambda: rng.bit_generator.state,
        np.random,
    )


def legacy_state():
    return str(np.random.get_state())


def numpy_legacy():
    return Source(
        lambda: np.random.rand(),
        lambda n: np.random.randint(n),
        lambda p: np.random.choice(len(p), p=p),
        legacy_state,
        np.random,
    )


def scipy():
    return Source(
        lambda: stats.uniform.rvs(),
        lambda n: stats.randint.rvs(0, n),
        lambda p: stats.rv_discrete(values=(range(len(p)), p)).rvs(),
        legacy_state,
        stats.rv_discrete.__base__,
    )


def numba():
    import numba

    weighted = numba.njit(lambda p: np.searchsorted(np.cumsum(p), np.random.random()))
    return Source(
        numba.njit(lambda: np.random.random()),
        numba.njit(lambda n: np.random.randint(n)),
        lambda p: weighted(np.array(p)),
        lambda: numba._helperlib.rnd_get_state(numba._helperlib.rnd_get_np_state_ptr()),
        np.random,
    )


def torch():
    torch = pytest.importorskip("torch", reason="PyTorch is not installed")
    return Source(
        lambda: torch.rand(()),
        lambda n: torch.randint(n, ()).item(),
        lambda p: torch.multinomial(torch.tensor(p), 1).item(),
        lambda: torch.get_rng_state().tolist(),
        torch.Tensor,
    )


def jax():
    jax = pytest.importorskip("jax", reason="JAX is not installed")

    def key():
        return jax.random.key(random.getrandbits(31))

    return Source(
        lambda: float(jax.random.uniform(key())),
        lambda n: int(jax.random.randint(key(), (), 0, n)),
        lambda p: int(jax.random.choice(key(), len(p), p=np.array(p))),
        random.getstate,
        jax.random,
    )


SOURCES = {
    stdlib: pytest.mark.slow,
    numpy: (),
    numpy_legacy: pytest.mark.slow,
    scipy: pytest.mark.slow,
    numba: pytest.mark.slow,
    torch: pytest.mark.frameworks,
    jax: pytest.mark.frameworks,
}


@pytest.fixture(
    scope="module",
    params=[pytest.param(make, marks=marks, id=make.__name__) for make, marks in SOURCES.items()],
)
def source(request):
    return request.param()


def test_every_adapter_that_draws_has_a_source():
    modules = (m for name, m in list(sys.modules.items()) if name.startswith(registry.__package__))
    listed = {m.__name__.split(".")[-1] for m in modules if hasattr(m, "ADAPTER")}
    assert len(listed) == len(registry.ADAPTERS)
    assert listed - {make.__name__ for make in SOURCES} == {"math", "networkx"}


def test_each_draw_has_its_law(source):
    proofs.assert_law(lambda: int(source.integer(3)), [1, 1, 1])
    proofs.assert_law(lambda: int(source.weighted([0.25, 0, 0.75])), [1, 0, 3])
    proofs.assert_law(lambda: int(4 * source.uniform()), [1] * 4)


def test_draws_are_independent(source):
    def pair():
        return bool(source.uniform() < 0.25), bool(source.uniform() < 0.25), int(source.integer(2))

    states = itertools.product((False, True), (False, True), (0, 1))
    proofs.assert_law(pair, {x: 3 ** -sum(x[:2]) for x in states})


def test_a_draw_may_be_a_plain_float(source):
    verdict = proofs.check_law(lambda: float(source.uniform()) < 0.25, {True: 1, False: 3})
    assert verdict and verdict.method == "numerical"


def metropolis(source, power):
    def step(i):
        j = int(source.integer(3))
        return j if source.uniform() < (WEIGHTS[j] / WEIGHTS[i]) ** power else i

    return step


def test_a_sampler_passes_and_a_slightly_wrong_one_fails(source):
    verdict = proofs.check_sampler(metropolis(source, 1), WEIGHTS)
    assert verdict and verdict.witness.real_calls > 0
    verdict = proofs.check_sampler(metropolis(source, 1.001), WEIGHTS)
    assert verdict.failed == "invariant" and verdict.method != "statistical"
    assert verdict.witness.replay() == verdict.witness.move[1]
    assert verdict.witness.draws and {draw.file for draw in verdict.witness.draws} == {__file__}


def test_an_invalid_call_raises_as_it_really_does(source):
    with pytest.raises(Exception) as real:
        source.integer("three")
    assert type(proofs.check_law(lambda: source.integer("three"), [1]).witness.error) is real.type


@pytest.mark.filterwarnings("ignore:This is numerical")  # As every trace of JAX is.
def test_the_source_is_left_as_it_was(source):
    step = metropolis(source, 1)
    step(0)
    before = source.state(), dict(vars(source.module))
    proofs.trace(step, range(3))
    assert (source.state(), dict(vars(source.module))) == before
    assert len({float(source.uniform()) for _ in range(5)}) == 5
