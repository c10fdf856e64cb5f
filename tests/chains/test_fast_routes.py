"""Small chains, nearly acyclic ones and cold ones: each has a route of its own to the answer."""

import contextlib

import numpy as np
import pytest
from hypothesis import given
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import chains
import samplers
from chains._support import compiling
from chains.solvers import closed, components, select, small
from tests.chains.conformance import fall_short, floats, ring_with_chords, weights_of
from tests.chains.large import circulant, expander, with_holding
from tests.support import assert_close, exact_twin, float_chains


@pytest.mark.parametrize("size", [2, 3, 17, 100])
def test_compiling_changes_no_bit_of_a_small_chains_answers(size, monkeypatch):
    matrix, f = floats(weights_of(ring_with_chords, size)), np.sqrt(np.arange(size))
    answers = []
    for steps in (np.inf, 0):
        monkeypatch.setattr(compiling, "INTERPRETED_STEPS", steps)
        storage = chains.Chain(matrix).storage
        answers.append([*small.law(storage), small.variance(storage, f)])
    assert answers[0] == answers[1] and None not in answers[0]


@pytest.mark.parametrize("scale", [1e-150, 1e-25, 1e25, 1e150])
def test_the_variance_of_a_small_chain_at_any_scale(scale):
    variance = chains.asymptotic_variance([[0.75, 0.25], [0.5, 0.5]], [0, scale])
    assert variance == pytest.approx(scale**2 * 0.25 * 0.5 * 1.25 / 0.75**3, rel=1e-13, abs=0)


@given(float_chains(digits=200))
def test_components_agree_with_exact_arithmetic(matrix):
    chain, exact = chains.Chain(sparse.csr_array(matrix)), exact_twin(matrix)
    for avoid in (None, 1):
        expected = chains.hitting_probability(exact, 0, avoid)
        assert_close(chains.hitting_probability(chain, 0, avoid), expected, 1e-12)
    if max(time for time in chains.hitting_time(exact, 0) if time != np.inf) < 1e300:
        assert_close(chains.hitting_time(chain, 0), chains.hitting_time(exact, 0), 1e-12)


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csr_array.toarray])
def test_a_protocol_with_retries_is_solved_in_one_sweep(form):
    """Each of 500 stages fails with chance 1/100, and then all starts again."""
    stages = np.arange(500)
    ends, chances = np.append(stages + 1, 0 * stages), np.repeat([0.99, 0.01], 500)
    storage = chains.Chain(form(with_holding(np.tile(stages, 2), ends, chances))).storage
    times = components.hitting_times(storage, np.arange(501) == 500, np.ones(501))
    assert times[0] == pytest.approx((0.99**-500 - 1) / 0.01, rel=1e-12)


@pytest.fixture
def no_elimination(monkeypatch):
    monkeypatch.setattr(select, "can_censor", lambda storage: True)
    monkeypatch.setattr(select, "_DENSE_STATES", 0)
    monkeypatch.setattr(select, "_cheap_plan", lambda storage, inside: None)
    monkeypatch.setattr(select, "tries_components", lambda storage: False)
    monkeypatch.setattr(select, "eliminator", fall_short)
    monkeypatch.setattr(closed, "_eliminated", fall_short)


def cold_image(scan):
    image = samplers.ising((2, 4), 4.0, field=0.3)
    return np.asarray(samplers.gibbs(image, scan=scan).chain())


def flat_wells(_):
    """Three expanders, which leak one way round at very different rates."""
    matrix = sparse.block_diag([expander(90, seed) for seed in range(3)]).toarray()
    matrix[[0, 90, 180], [95, 185, 5]] = 1e-12, 1e-14, 1e-13
    return matrix


@pytest.mark.parametrize("form", [sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize(
    ("build", "scan"), [(cold_image, "random"), (cold_image, "systematic"), (flat_wells, None)]
)
def test_deep_wells_are_solved_by_products_alone(build, scan, form, request):
    matrix = build(scan)
    f = np.sqrt(np.arange(len(matrix)))

    def answers(chain):
        found = [chains.stationary(chain), chains.asymptotic_variance(chain, f)]
        found += [chains.hitting_time(chain, 7), chains.poisson_solution(chain, f)]
        return found

    *expected, g = answers(chains.Chain(matrix))
    request.getfixturevalue("no_elimination")
    *found, solution = answers(chains.Chain(form(matrix)))
    for ours, theirs in zip(found, expected, strict=True):
        assert_close(ours, theirs, 1e-9)
    assert abs(solution - g).max() < 1e-9 * abs(g).max()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scan", "coupling", "variance"),
    [
        ("random", 1.5, 8240186837.45),
        ("random", 3.0, 3.38744729425e16),
        ("systematic", 1.5, 273803241.139),
        ("systematic", 3.0, 1.12595887730e15),
    ],
)
def test_the_cold_four_by_four_image(scan, coupling, variance):
    kernel = samplers.gibbs(samplers.ising((4, 4), coupling), scan=scan)
    assert chains.asymptotic_variance(kernel, sum) == pytest.approx(variance, rel=1e-10)


@pytest.mark.slow
def test_long_rows_that_all_round_one_way():
    """Two expanders with 100 moves from each state, and a leak between them from every state."""
    size, leak = 6000, 3e-7
    jumps = np.random.default_rng(0).choice(np.arange(1, size // 2), 50, replace=False).tolist()
    well, _ = circulant(size, {sign * jump: (1 - leak) / 100 for jump in jumps for sign in (1, -1)})
    across = sparse.eye_array(size) * leak
    matrix = sparse.block_array([[well, across], [across, well]], format="csr")
    variance = chains.asymptotic_variance(matrix, np.repeat([1.0, 0.0], size))
    assert variance == pytest.approx((1 - leak) / (4 * leak), rel=1e-9)


@pytest.mark.parametrize(("size", "goal"), [(15_000, "a state"), (3000, "a block")])
def test_an_operator_that_rounds_badly_gives_no_wrong_time(size, goal):
    """Two blocks, uniform within each, by `bincount`, which adds its terms one at a time."""
    block, (a, b) = np.repeat([0, 1], size), (1e-5, 2e-5)
    between = np.array([[1 - a, a], [b, 1 - b]]) / size
    operator = LinearOperator(
        (2 * size, 2 * size),
        matvec=lambda v: (between @ np.bincount(block, v))[block],
        rmatvec=lambda v: (np.bincount(block, v) @ between)[block],
    )
    wanted, start, time = {
        "a state": (0, -1, 1 / b + (size - 1) * (a + b) / b),
        "a block": (block == 1, 0, 1 / a),
    }[goal]
    with contextlib.suppress(chains.PrecisionError):
        assert chains.hitting_time(operator, wanted)[start] == pytest.approx(time, rel=1e-9)
