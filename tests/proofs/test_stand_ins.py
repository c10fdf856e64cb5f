"""Each traced method against the real one: its arguments, errors, types and law."""

import copy
import inspect
import math
import pickle
import random
import sys
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import proofs
from proofs.tracing.calling import execute
from proofs.tracing.interception import intercepted
from proofs.tracing.runs import Run
from proofs.tracing.values.arrays import LazyArray
from proofs.tracing.values.lazy import Lazy
from tests.proofs.model import assert_fits, traced_law

U8, F32 = np.uint8, np.float32
GRID = np.arange(6).reshape(2, 3)


def call(*arguments, **options):
    return arguments, options


SIZES = [call(), call(2), call(size=(1, 2)), call(size=()), call(size=0), call(2.0), call(-1)]
PLACED = [call(), call(1, 2), call(U8(1), F32(2), 2), call([0, 1]), call(0, -1), call(mean=0)]
SHARED = {
    "random": SIZES,
    "standard_normal": SIZES,
    "standard_exponential": SIZES,
    "normal": [*PLACED, call(1, 0), call(1, 0, 2)],
    "gumbel": PLACED,
    "logistic": PLACED,
    "uniform": [call(-1, 2), call(U8(0), U8(2), 2), call(U8(2), U8(1)), call(0, math.inf)],
    "exponential": [call(), call(U8(2)), call([1, 2]), call(-1), call([1, 2], 3)],
    "choice": [
        *(call(a) for a in (3, 0, 2.0, [], [1, 2.5], ["a", "bc"], GRID, U8([1, 2]), [None, 1])),
        *(call(3, size) for size in ((), 0, 2, (1, 2), 1.0)),
        call(["a", "bc"], 2),
        call(U8([4, 5, 6]), 2, False),
        call(3, 4, False),
        call(3, 2, False, [0.5, 0.2, 0.3]),
        call(3, 2, False, [1, 0, 0]),
        call(2, p=F32([0.25, 0.75])),
        call(2, p=[0.5, 0.6]),
        call(2, p=np.array([True, False])),
        call(GRID, 2, axis=1),
    ],
    "permutation": [call(x) for x in (3, U8(3), 0, 2.0, "ab", [1, 2.5], GRID)] + [call(GRID, 1)],
    "shuffle": [
        *(call(x) for x in ([0, 1, 2], (0, 1), {0, 1}, 3, GRID, np.array(1), np.zeros((2, 0)))),
        call(np.ma.array([1, 2, 3], mask=[0, 1, 0])),
        call(GRID, axis=1),
        call([0, 1], axis=1),
    ],
    "binomial": [
        call(3, 0.3),
        call(2.5, 0.5),
        call(np.ones(1), 0.5),
        call(U8([1, 2]), 0.5),
        call(1, 2),
    ],
    "multinomial": [
        call(2, [0.2, 0.3, 0.1]),
        call(1, [0.5, 0.5], 2),
        call([1, 2], [0.5, 0.5]),
        call(1, [[0.5, 0.5], [0.1, 0.9]]),
        call(1, [0.8, 0.8, 0]),
        call(-1, [1]),
    ],
    "geometric": [call(0.9), call(0), call([1.0], 1)],
    "poisson": [call(0.2), call(-1), call(0, 2)],
    "bytes": [call(1), call(0)],
}
INTEGERS = [
    *(call(*bounds) for bounds in ((3,), (0,), (-1, 2), (2, 2), (2.5,), (U8(254), 256), ([1, 2],))),
    *(call(2, dtype=kind) for kind in (U8, bool, int, float, "int16")),
    *(call(2, size=size) for size in (2, (), 0, 2.0)),
    call(300, dtype=U8),
    call(U8(254), U8(255), endpoint=True),
    call(1, 3, 2, U8),
    call(2**63 - 2, 2**63),
]
# These give plain floats, which are searched. Their tests are in test_numerical.py.
NUMERICAL = {"beta", "gamma", "standard_gamma", "chisquare", "dirichlet"}
NUMERICAL |= {"betavariate", "gammavariate"}
FORMS = {
    np.random.default_rng: SHARED
    | {
        "integers": INTEGERS,
        "random": [*SIZES, call(dtype=F32), call(2, F32), call(dtype=int)],
        "standard_normal": [*SIZES, call(dtype=F32)],
        "standard_exponential": [*SIZES, call(method="inv")],
        "spawn": [call(2), call(1.0)],
    },
    np.random.RandomState: SHARED
    | {
        "randint": INTEGERS,
        "random_sample": SIZES,
        "rand": [call(), call(1, 2), call(2.0), call((2,)), call(size=2)],
        "randn": [call(), call(2), call(2.0)],
    },
    random.Random: {
        "random": [call(), call(2)],
        "uniform": [call(-1, 2), call(b=1, a=0), call(1)],
        "expovariate": [call(2), call(-1), call(0), call()],
        "gauss": [call(), call(1, 2), call(1, -2), call("a")],
        "normalvariate": [call(1, 2)],
        "randrange": [call(3), call(0), call(7, 0, -3), call(2.5), call(U8(3)), call(3, step=2)],
        "randint": [call(0, 2), call(2, 1), call(0.5, 2)],
        "getrandbits": [call(2), call(0), call(-1), call(1.0), call(k=1)],
        "choice": [call("ab"), call([]), call({0, 1}), call(range(3))],
        "choices": [
            call("ab"),
            call("ab", [1, 3], k=2),
            call("abc", np.array([True, False, True])),
            call("abc", cum_weights=[1, 3, 8]),
            call("ab", [Fraction(1, 3), Fraction(1, 2)]),
            call("ab", iter([1, 3])),
            call("ab", [0, 0]),
            call("ab", 2),
            call("ab", k=1.0),
        ],
        "sample": [call("abc", 2), call("ab", 3), call({0}, 1), call("ab", 2, counts=[1, 2])],
        "shuffle": [call([0, 1, 2]), call((0, 1)), call(GRID)],
    },
}
if sys.version_info >= (3, 12):
    FORMS[random.Random]["binomialvariate"] = [call(), call(3, 0.3), call(-1)]


def described(value):
    """Its type and shape, and its value, or for a continuous one the band in which it lies."""
    if type(value) is LazyArray or (type(value) is np.ndarray and value.dtype.kind == "f"):
        return "floats", value.shape, tuple(described(x)[1] for x in value.flat)
    if type(value) in (Lazy, float, np.float64, F32):
        return type(value < 0).__name__, sum(bool(value > edge) for edge in (0.3, 1.2))
    if isinstance(value, np.ndarray):
        return type(value).__name__, str(value.dtype), value.shape, str(value.tolist())
    if isinstance(value, np.random.Generator):
        return int(value.integers(2))
    if isinstance(value, list):
        return tuple(map(described, value))
    return type(value).__name__, value[:1] < b"@" if isinstance(value, bytes) else str(value)


def public_methods(make):
    return {name for name, _ in inspect.getmembers(make(0), inspect.isroutine) if name[0] != "_"}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("make", "name"), [(make, name) for make in FORMS for name in FORMS[make]])
def test_a_method_takes_raises_and_returns_what_the_real_one_does(make, name):
    rng = make(0)

    def observe(form):
        arguments, options = copy.deepcopy(form)
        try:
            value = getattr(rng, name)(*arguments, **options)
        except Exception as error:
            return type(error).__name__
        return described(arguments[0] if name == "shuffle" else value)

    # One trace serves for all the forms.
    forms, which = FORMS[make][name], random.Random(1)
    law = traced_law(lambda: (k := which.randrange(len(forms)), observe(forms[k])))
    for k, form in enumerate(forms):
        own = {seen: p * len(forms) for (j, seen), p in law.items() if j == k}
        assert_fits(own, lambda form=form: observe(form), 300 if len(own) > 1 else 3)


@pytest.mark.parametrize("make", FORMS)
def test_the_methods_above_are_all_that_are_traced(make):
    """Every other is refused, and so none draws real numbers by inheritance."""
    rng = make(0)
    with intercepted(lambda name: getattr(rng, name)()) as step:
        for name in public_methods(make) - FORMS[make].keys() - NUMERICAL:
            with pytest.raises(proofs.TraceError, match=r"test_stand_ins.py.*(not traced|seeds)"):
                execute(step, name, Run([], False, 9, 9))


class Ramp(stats.rv_discrete):
    def _pmf(self, k):
        return (k + 1) / 6

    def _rvs(self, size=None, random_state=None):
        return np.maximum(random_state.choice(3, size), random_state.choice(3, size))


RAMP = Ramp(a=0, b=2, name="ramp")


@pytest.mark.parametrize(
    ("draw", "law"),
    [
        (RAMP.rvs, {0: 1 / 9, 1: 3 / 9, 2: 5 / 9}),
        (lambda: stats.bernoulli.rvs(0.3, loc=0.5), {0: 0.7, 1: 0.3}),
        (lambda: stats.bernoulli.rvs(0.3, loc=-1.5, size=1)[0], {-1: 0.7, 0: 0.3}),
        (stats.rv_discrete(values=([0.5, 2], [0.4, 0.6])).rvs, {0.5: 0.4, 2: 0.6}),
        (lambda rng: 4 * rng.random() - U8(1) > 0, {True: 0.75, False: 0.25}),
        (lambda rng: rng.random(1)[0].astype(bool), {True: 1}),
    ],
)
def test_law(draw, law):
    assert traced_law(draw) == pytest.approx(law)


def test_a_binomial_keeps_its_digits_where_a_power_underflows():
    law = traced_law(lambda rng: rng.binomial(200, 0.001))
    for k in (0, 104, 107, 110):
        exact = math.comb(200, k) * Fraction(1, 1000) ** k * Fraction(999, 1000) ** (200 - k)
        assert law[k] == pytest.approx(float(exact), rel=1e-12, abs=0)


def test_a_law_that_is_named_like_a_function_is_not_taken_for_it():
    class Power(stats.rv_continuous):
        def _cdf(self, x, k):
            return x**k

        def _ppf(self, u, k):
            return u ** (1 / k)

    power = Power(a=0, b=1, name="power")
    with pytest.raises(proofs.TraceError, match="comparison of two random numbers"):
        traced_law(lambda: power.rvs(1) < power.rvs(3), "exact")


def test_a_table_is_read_afresh_at_each_draw():
    class Table(stats.rv_discrete):
        def _pmf(self, k):
            return weights[np.asarray(k, int)]

    weights, table = np.zeros(2), Table(a=0, b=1)

    def draw(p):
        weights[:] = 1 - p, p
        value = table.rvs()
        weights[:] = 0
        return value

    assert traced_law(lambda: draw(0.5) + draw(0.1)) == pytest.approx({0: 0.45, 1: 0.5, 2: 0.05})


def test_a_huge_range_is_refused_without_being_listed():
    with pytest.raises(proofs.TraceError, match="outcomes") as raised:
        traced_law(lambda: random.sample(range(10**12), 1))
    assert not isinstance(raised.value, proofs.StepError)


def changes_its_source(rng):
    genes = np.array([1, 1, 0, 0, 0])
    children = rng.choice(genes, size=5)
    genes[:] = 7
    return children[0]


def writes_through_a_view(rng):
    bits = rng.integers(2, size=(6, 2))
    row, column = bits[0], bits[:, 1]
    row[1] += 2
    return column[0], bits[0, 1] == row[1]


def is_copied(rng):
    bits = rng.integers(2, size=10)
    twins = copy.copy(bits), copy.deepcopy(bits), pickle.loads(pickle.dumps(bits))
    return all(twin[0] == bits[0] for twin in twins)


@pytest.mark.parametrize(
    ("draw", "law"),
    [
        (changes_its_source, {0: 0.6, 1: 0.4}),
        (writes_through_a_view, {(2, True): 0.5, (3, True): 0.5}),
        (is_copied, {True: 1}),
        (lambda rng: isinstance(rng.integers(2, size=99), np.ndarray), {True: 1}),
        (lambda rng: rng.integers(2, size=99, dtype=U8)[3].dtype.name, {"uint8": 1}),
    ],
)
def test_an_array_drawn_ahead_is_as_if_drawn_at_once(draw, law):
    assert traced_law(draw) == pytest.approx(law)


def test_an_array_drawn_ahead_may_be_returned():
    assert len(traced_law(lambda rng: rng.integers(2, size=10))) == 1024


@pytest.mark.parametrize(
    ("draw", "law"),
    [
        (lambda rng: np.searchsorted([0.5, 1], rng.random(2)).sum(), [1, 2, 1]),
        (lambda rng: np.array([0.5, 1]).searchsorted(rng.random(3)).sum(), [1, 3, 3, 1]),
        (lambda rng: int(np.sort(rng.random(3))[1] < 0.25), [27, 5]),
        (lambda rng: int(max(rng.random(), 2 * rng.random()) < 0.5), [7, 1]),
        (lambda rng: int(3 * min(rng.random(), rng.random())), [5, 3, 1]),
        (
            lambda rng: np.array([0.25, 1]).searchsorted((rng.random(2) + range(2)) / 2).sum(),
            [0, 1, 1],
        ),
    ],
)
def test_uniforms_that_were_compared_may_meet_thresholds(draw, law):
    expected = {k: Fraction(weight, sum(law)) for k, weight in enumerate(law) if weight}
    assert traced_law(draw, "exact") == expected
    assert traced_law(draw) == pytest.approx(expected, rel=1e-14)


def test_a_thin_branch_is_an_edge_if_a_float_can_take_it():
    assert traced_law(lambda: random.random() < 1 - 2.0**-50)[False] == 2.0**-50
    assert traced_law(lambda: 0.3 < random.random() < 0.3 + 2.0**-54) == {False: 1}


def test_the_end_of_summed_weights_is_no_edge():
    edges = np.cumsum([0.1] * 10)
    assert edges[-1] < 1
    assert traced_law(lambda rng: edges.searchsorted(rng.random())).keys() == set(range(10))
    proofs.assert_sampler(lambda x, rng: edges.searchsorted(rng.random()), [1] * 10)


def test_a_cold_sampler_is_irreducible():
    stay = 1 / (1 + math.exp(-36))
    proofs.assert_irreducible(lambda x: x if random.random() < stay else 1 - x, states=[0, 1])
