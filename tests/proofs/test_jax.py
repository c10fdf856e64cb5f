"""JAX's draws. Each law is a closed form, and real calls confirm it as well."""

import itertools
import math

import numpy as np
import pytest

import proofs

jax = pytest.importorskip("jax", reason="JAX is not installed")
pytestmark = pytest.mark.frameworks
jnp, jr = jax.numpy, jax.random
CHANCES = [0.125, 0.375, 0.5]
P = np.array(CHANCES, np.float32)
PAIRS = {
    (i, j): CHANCES[i] * CHANCES[j] / (1 - CHANCES[i])
    for i, j in itertools.permutations(range(3), 2)
}


def seeded(function):
    return lambda rng: function(jr.key(rng.integers(2**31)))


def scanned(key):
    return jax.lax.scan(lambda n, k: (n + jr.bernoulli(k, 0.25), None), 0, jr.split(key, 2))[0]


def redrawn(key):
    def again(carry):
        key, use = jr.split(carry[0])
        return key, jr.randint(use, (), 0, 3)

    return jax.lax.while_loop(lambda carry: carry[1] == 0, again, (key, 0))[1]


def beta_coin(key):
    first, second = jr.split(key)
    return jr.bernoulli(second, jr.beta(first, 2, 3)).astype(int)


EXACT = [
    (lambda key: jr.categorical(key, jnp.log(P)), CHANCES),
    (lambda key: jr.categorical(key, jnp.log(P), shape=(2,), replace=False), PAIRS),
    (
        lambda key: jr.categorical(key, jnp.log(jnp.array([[1, 1], [3, 0]])), axis=0),
        {(0, 0): 1, (1, 0): 3},
    ),
    (lambda key: jr.choice(key, 3, p=P), CHANCES),
    (lambda key: jr.choice(key, jnp.arange(3), (2,), replace=False, p=P), PAIRS),
    (lambda key: jr.choice(key, jnp.array([5, 7])), {5: 1, 7: 1}),
    (lambda key: jr.permutation(key, 3), dict.fromkeys(itertools.permutations(range(3)), 1)),
    (lambda key: jr.rademacher(key, ()), {-1: 1, 1: 1}),
    (scanned, [9, 6, 1]),
    (redrawn, {1: 1, 2: 1}),
    (lambda key: jax.vmap(jr.bernoulli)(jr.split(key), P[:2]).sum(), [35, 26, 3]),
    # One key for both coins: the likelier is up whenever the other is.
    (lambda key: jax.vmap(jr.bernoulli, (None, 0))(key, P[:2]).sum(), [5, 2, 1]),
]
NUMERICAL = [
    (lambda key: (jr.uniform(key, (2,)) < P[:2]).sum(), [35, 26, 3]),
    (lambda key: (jr.exponential(key) > 1).astype(int), [math.e - 1, 1]),
    (lambda key: jr.bernoulli(key, 0.25).astype(int) + (jr.normal(key) < 0), [2, 1, 1]),
    (beta_coin, [3, 2]),
]


@pytest.mark.parametrize(
    ("draw", "target", "method"),
    [*((*case, "exact") for case in EXACT), *((*case, "numerical") for case in NUMERICAL)],
)
def test_a_compiled_draw_has_its_law(draw, target, method):
    verdict = proofs.check_law(seeded(jax.jit(draw)), target)
    assert verdict and verdict.method == method, str(verdict)


def test_compiled_code_gives_the_same_draws_before_and_after():
    before, during = jax.jit(scanned), jax.jit(lambda key: scanned(key))
    keys = jr.split(jr.key(0), 30)
    wanted = [int(before(key)) for key in keys]
    for function in (before, during):
        proofs.assert_law(seeded(function), [9, 6, 1])
        assert [int(function(key)) for key in keys] == wanted


def test_a_parameter_that_is_named_for_a_key_gets_one():
    proofs.assert_sampler(lambda x, rng_key: jr.choice(rng_key, 3, p=P), CHANCES)
    proofs.assert_law(jax.jit(scanned), [9, 6, 1])


def test_a_key_that_is_never_split_is_caught():
    key = jr.key(0)
    verdict = proofs.check_law(lambda: int(jr.bernoulli(key)), [1, 1])
    assert verdict.failed == "law"


def test_a_dependence_that_is_not_modelled_names_its_line():
    twice = jax.jit(lambda key: jr.randint(key, (), 0, 2) + jr.randint(key, (), 0, 4))
    with pytest.raises(proofs.TraceError, match=r"test_jax.py:\d+: one key is used for two"):
        proofs.law(seeded(twice))
