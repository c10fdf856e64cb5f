"""Real floats: thresholds by search, and integrals by quadrature. Each law is a closed form."""

import ctypes
import itertools
import math
import random

import numpy as np
import pytest
from scipy import stats

import proofs
from chains import ChainWarning
from tests.proofs.model import traced_law

WEIGHTS = [3.0, 1.0, 4.0, 1.5]


def floats(rng, count, dtype=float):
    buffer = np.empty(count, dtype)
    buffer[:] = rng.random(count)
    return buffer


def metropolis(power=1, dtype=float):
    def step(i, rng):
        u, v = floats(rng, 2, dtype)
        j = int(4 * u)
        return j if v < (WEIGHTS[j] / WEIGHTS[i]) ** power else i

    return step


def coin(p):
    return {True: p, False: 1 - p}


def redrawn(rng):
    while (u := float(rng.random())) > 0.75:
        pass
    return u < 0.25


def islands(rng):
    u, v = floats(rng, 2)
    return bool(int(40 * u) == 17 and v < 1e-4)


def sweep(rng):
    return tuple(floats(rng, 5) < [0.1, 0.3, 0.5, 0.7, 0.9])


def gamma_ratio(rng):
    a, b = rng.gamma([2.0, 3.5])
    return rng.random() < a / (a + b)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


LAWS = [
    (lambda rng: ctypes.c_double(rng.random()).value < 0.3, coin(0.3)),
    slow(lambda rng: math.sin(math.pi * rng.random()) > 0.5, coin(2 / 3)),
    (lambda rng: float(rng.random()) < 1e-12, coin(1e-12)),
    (islands, coin(1e-4 / 40)),
    slow(redrawn, coin(1 / 3)),
    slow(
        sweep,
        {
            x: math.prod(
                p if b else 1 - p for b, p in zip(x, [0.1, 0.3, 0.5, 0.7, 0.9], strict=True)
            )
            for x in itertools.product((False, True), repeat=5)
        },
    ),
    (lambda rng: rng.random() + rng.random() < 1.3, coin(1 - 0.7**2 / 2)),
    slow(lambda rng: rng.random() * rng.random() < 0.2, coin(0.2 - 0.2 * math.log(0.2))),
    (lambda rng: rng.exponential() / rng.exponential() < 3, coin(3 / 4)),
    slow(lambda rng: rng.normal() + rng.normal(1) < 0, coin(stats.norm.cdf(-(0.5**0.5)))),
    slow(lambda rng: floats(rng, 2).sum() < 0.6, coin(0.18)),
    slow(lambda rng: (floats(rng, 2) ** 2).sum() < 1, coin(math.pi / 4)),
    slow(lambda rng: rng.chisquare(2) > 2, coin(1 / math.e)),
    (lambda rng: rng.random(out=np.empty(1))[0] < 0.3, coin(0.3)),
    (lambda rng: rng.gamma(0.5, 2) < 1, coin(stats.chi2.cdf(1, 1))),
    slow(
        lambda rng: rng.binomial(1, 0.2 if rng.beta(2, 2) < 0.99 else 1),
        [0.8 * 0.999702, 1 - 0.8 * 0.999702],
    ),
    (lambda rng: rng.binomial(5, rng.beta(0.5, 1.5)), stats.betabinom.pmf(range(6), 5, 0.5, 1.5)),
    slow(
        lambda rng: rng.binomial(2, rng.beta(2000, 3000)),
        np.array([3000 * 3001, 2 * 2000 * 3000, 2000 * 2001]) / (5000 * 5001),
    ),
    (lambda: random.random() < random.betavariate(2, 3), coin(0.4)),
    slow(lambda: random.gammavariate(2, 3) > 3, coin(2 / math.e)),
    slow(
        lambda rng: rng.choice(4, p=rng.dirichlet([1, 2, 3, 0.5])), np.array([1, 2, 3, 0.5]) / 6.5
    ),
    slow(lambda rng: min(rng.poisson(rng.gamma(2)), 2), [1 / 4, 1 / 4, 1 / 2]),
    (lambda rng: (rng.random(3) * [1, 2, 3]).argmax(), [2 / 36, 11 / 36, 23 / 36]),
    slow(lambda rng: rng.random(3).sum() < 1.2, coin((1.2**3 - 3 * 0.2**3) / 6)),
    slow(lambda: np.random.choice(3, p=stats.dirichlet.rvs([1, 2, 3])[0]), np.arange(1, 4) / 6),
    slow(
        lambda rng: rng.choice(3, p=(g := rng.gamma([1, 2, 3], 2)) / g.sum()), np.arange(1, 4) / 6
    ),
    slow(lambda rng: (rng.gamma([1, 1]) < 1).all(), coin((1 - 1 / math.e) ** 2)),
    slow(gamma_ratio, coin(2 / 5.5)),
]


@pytest.mark.parametrize(("draw", "wanted"), LAWS)
def test_a_law_is_within_its_stated_error(draw, wanted):
    wanted = wanted if isinstance(wanted, dict) else dict(enumerate(wanted))
    verdict = proofs.check_law(draw, wanted, rtol=1e-12)
    assert verdict, str(verdict)
    assert verdict.witness.get("numerical_error", 0) < 1e-7


@pytest.mark.parametrize(
    ("make", "name", "arguments", "options"),
    [
        (np.random.default_rng, "beta", ([1, 2], 3), {"size": (2, 2)}),
        (np.random.default_rng, "standard_gamma", (2, 2), {"dtype": np.float32}),
        (np.random.default_rng, "gamma", (0,), {"scale": 2}),
        (np.random.default_rng, "dirichlet", ([1, 0, 2],), {"size": 2}),
        (np.random.RandomState, "chisquare", (3,), {}),
        (np.random.RandomState, "dirichlet", ([1, 2],), {}),
        (random.Random, "betavariate", (), {"alpha": 1, "beta": 2}),
    ],
)
@pytest.mark.slow
def test_a_plain_draw_has_the_type_and_shape_of_the_real_one(make, name, arguments, options):
    rng = make(0)

    def form():
        value = getattr(rng, name)(*arguments, **options)
        return type(value).__name__, np.shape(value), np.asarray(value).dtype.name

    assert traced_law(form, max_paths=1000) == {form(): 1}


@pytest.mark.parametrize("dtype", [float, slow(np.float32)])
def test_a_buffered_sampler_is_decided_and_says_how(dtype):
    verdict = proofs.check_sampler(metropolis(1, dtype), WEIGHTS)
    assert verdict and verdict.method == "numerical" and "could have been missed" in str(verdict)
    wrong = proofs.check_sampler(metropolis(1.001, dtype), WEIGHTS)
    assert (wrong.failed, wrong.method) == ("invariant", "numerical")
    assert wrong.witness.replay() == wrong.witness.move[1] and wrong.witness.draws


@pytest.mark.slow
def test_thin_islands_within_an_integral_are_found():
    def step(i, rng):
        u, (a, b) = rng.random(), rng.exponential(size=2)
        j = int(4 * b / (a + b))
        return j if u < WEIGHTS[j] / WEIGHTS[i] else i

    with pytest.warns(ChainWarning, match="quadrature"):
        law = proofs.law(lambda rng: step(0, rng))
    assert law == pytest.approx({0: 13 / 24, 1: 1 / 12, 2: 1 / 4, 3: 1 / 8}, abs=1e-9)


def test_a_law_found_by_search_warns_the_caller_of_what_it_may_miss():
    with pytest.warns(ChainWarning, match="rarer than about 1 in 1,024") as warned:
        law = proofs.law(lambda rng: float(rng.random()) < 0.25)
    assert law == pytest.approx(coin(0.25)) and warned[0].filename == __file__


def test_a_small_bug_behind_an_integral_is_found():
    def step(k, rng, bug=0):
        return rng.binomial(3, rng.beta(1 + k + bug, 4 - k))

    proofs.assert_sampler(step, [1] * 4)
    assert proofs.check_sampler(lambda k, rng: step(k, rng, 1e-6), [1] * 4).failed == "invariant"


def test_an_exception_among_the_floats_is_the_users():
    verdict = proofs.check_law(lambda rng: [0, 1][int(2.0001 * float(rng.random()))], [1, 1])
    assert verdict.failed == "runs" and isinstance(verdict.witness.error, IndexError)


@pytest.mark.parametrize(
    ("draw", "options", "reason"),
    [
        (lambda rng: rng.random(8).sum() < 4, {"max_paths": 3000}, "max_paths|together"),
        (lambda rng: float(rng.random()), {}, "continuous"),
        (lambda rng: rng.beta(2, 2) < 0.5, {"arithmetic": "exact"}, "plain float"),
    ],
)
def test_what_cannot_be_searched_names_its_line(draw, options, reason):
    with pytest.raises(proofs.TraceError, match=rf"(?s)test_numerical.py:\d+.*({reason})"):
        proofs.law(draw, **options)


def test_a_large_random_integer_may_seed_a_generator_but_nothing_else():
    def seeded(rng):
        return np.random.default_rng(rng.integers(2**32)).random() < 0.25

    assert proofs.law(seeded) == {True: 0.25, False: 0.75}
    with pytest.raises(proofs.TraceError, match="outcomes"):
        proofs.law(lambda rng: rng.integers(2**32) % 2)
