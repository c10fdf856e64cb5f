"""The kernels that people compare, against values that were found in other ways."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
import sympy

import chains
import proofs
import samplers
from tests.support import assert_close

RING = [8, 4, 1, 1, 4, 16]


def ahead(x):
    return (x + 1) % 6


def behind(x):
    return (x - 1) % 6


def ring_walk(weights=RING, **options):
    return samplers.metropolis_hastings(weights, lambda x: [behind(x), ahead(x)], **options)


def position(x):
    return x


def either_side(k):
    return [k - 1, k + 1]


@pytest.mark.parametrize(
    ("kind", "side", "variance", "gap"),
    [
        (samplers.swendsen_wang, 2, 8.538693458492, 0.655335347539),
        (samplers.swendsen_wang, 3, 31.288745303375, 0.604629560282),
        (samplers.wolff, 2, 4.119954038558, 0.605131548236),
        (samplers.wolff, 3, 24.967723853590, 0.394644521565),
    ],
)
def test_cluster_kernels_on_small_images(kind, side, variance, gap):
    kernel = kind(samplers.ising((side, side), 0.4))
    assert_close(chains.asymptotic_variance(kernel, sum), variance, 1e-11)
    assert_close(chains.spectral_gap(kernel), gap, 1e-11)


@pytest.mark.parametrize("kind", [samplers.wolff, samplers.swendsen_wang])
@pytest.mark.parametrize(
    "target",
    [
        samplers.ising(1, 0.3, field=0.2),
        samplers.ising((2, 2), 0),
        samplers.ising((2, 2), 1e-12),
        samplers.ising((2, 2), 40, field=3),
        samplers.potts((2, 2), 3, 0.9, field=[0, 1, -1]),
        samplers.segmentation([[1, 0, 1], [0, 0, 1]], 0.7, 0.2),
        samplers.factor_model(["ab"] * 3, {(0, 2): [[1, 0.2], [-0.4, 2]], (2, 1): np.eye(2)}),
    ],
)
def test_cluster_kernels_balance_any_ferromagnet(kind, target):
    assert chains.is_reversible(kind(target), target)


def test_cluster_kernels_in_symbols():
    j = sympy.Symbol("j", positive=True)
    pair = samplers.ising(2, j)
    closed = sympy.exp(-2 * j)
    assert sympy.simplify(samplers.wolff(pair).chain().matrix[0, 1] - closed / 2) == 0
    assert sympy.simplify(samplers.swendsen_wang(pair).chain().matrix[0, 1] - closed / 4) == 0


@pytest.mark.parametrize("kind", [samplers.wolff, samplers.swendsen_wang])
def test_the_compiled_cluster_step_is_the_plain_one(kind, monkeypatch):
    kernel = kind(samplers.potts((3, 4), 3, 0.8, field=[0, 0.2, -0.1]))
    monkeypatch.setattr("chains._support.compiling.is_worth_compiling", lambda *_: False)
    plain = samplers.run(kernel, 20, (0,) * 12, burn_in=2, thin=2, rng=3)
    monkeypatch.setattr("chains._support.compiling.is_worth_compiling", lambda *_: True)
    assert (samplers.run(kernel, 20, (0,) * 12, burn_in=2, thin=2, rng=3) == plain).all()


@pytest.mark.parametrize(
    ("target", "message"),
    [
        (samplers.ising((2, 2), -0.4), "ferromagnetic model, and the coupling of sites 0 and 2"),
        (samplers.potts(2, 3, -1), "ferromagnetic"),
        ([1, 2], "known only by its weights"),
        (samplers.factor_model([(0, 1)] * 3, {(0, 1, 2): sum}), "on 3 sites"),
        (samplers.factor_model([range(3)] * 2, {(0, 1): np.diag([1, 2, 3])}), "tells apart"),
        (samplers.factor_model([(0, 1)] * 2, {(0, 1): {(0, 0): 0}}), "forbids"),
    ],
)
def test_cluster_kernels_refuse_other_models(target, message):
    for kind in (samplers.wolff, samplers.swendsen_wang):
        with pytest.raises(chains.InvalidArgumentError, match=message):
            kind(target)


def test_a_cluster_matrix_that_cannot_fit_is_refused():
    with pytest.raises(chains.TooLargeError, match="use run"):
        samplers.wolff(samplers.ising((4, 5), 0.4)).chain()


def test_the_ring():
    lifted = samplers.lifted(RING, ahead, behind)
    kernels = {"metropolis": ring_walk(), "barker": ring_walk(acceptance="barker"), "lift": lifted}
    table = chains.compare(kernels, {"x": position})
    assert [row.asymptotic_variance for row in table.values()] == [
        Fraction(7589421, 569908),
        Fraction(18903809, 845036),
        Fraction(108876, 24565),
    ]
    assert ring_walk().acceptance_rate() == lifted.acceptance_rate() == Fraction(19, 34)


def test_functions_and_targets_are_given_on_the_base_space():
    lifted = samplers.lifted(RING, ahead, behind)
    for f in (position, list(range(6)), np.arange(6), {x: x for x in range(6)}):
        assert_close(chains.asymptotic_variance(lifted, f), 108876 / 24565, 1e-12)
    assert chains.expectation(lifted, {(5, 1): 1}) == Fraction(4, 17)
    assert chains.is_invariant(lifted, RING)
    assert not chains.is_invariant(lifted, RING[::-1])
    assert proofs.check_invariant(lifted, dict(enumerate(RING)))
    path = samplers.run(samplers.lazy(lifted) ** 2, 50, 3, rng=0)
    assert path[0] == 3 and path.shape == (50,)
    assert (
        samplers.run(samplers.lazy(lifted) ** 2, 50, (3, 1), f={5: 1}, rng=0) == (path == 5)
    ).all()


def test_a_lifted_chain_can_be_traced_drawn_and_stored(tmp_path):
    lifted = samplers.lifted(RING, ahead, behind)
    traced = proofs.trace(lifted, lifted.target.support)
    assert_close(chains.asymptotic_variance(traced, position), 108876 / 24565, 1e-12)
    assert chains.plot.autocorrelation(lifted, position).lines
    chains.write(lifted.chain(), tmp_path / "lifted.json")
    assert chains.read(tmp_path / "lifted.json").states == lifted.chain().states


def test_a_lifted_walk_needs_inverse_moves():
    clamped = samplers.lifted([1, 2, 3], lambda x: min(x + 1, 2), lambda x: max(x - 1, 0))
    for use in (clamped.chain, lambda: clamped((2, 1))):
        with pytest.raises(chains.InvalidArgumentError, match="must undo each other"):
            use()


def test_tempering_is_a_kronecker_product_and_a_swap():
    cold, warm = np.array([100, 1, 50.0]), np.array([2, 1, 3.0])
    replicas = [samplers.metropolis_hastings(weights, either_side) for weights in (cold, warm)]
    swap, rate = np.zeros((9, 9)), 0
    for x, y in itertools.product(range(3), repeat=2):
        chance = min(1, cold[y] * warm[x] / (cold[x] * warm[y]))
        swap[3 * x + y, 3 * y + x] += chance
        swap[3 * x + y, 3 * x + y] += 1 - chance
        rate += cold[x] * warm[y] * chance / (cold.sum() * warm.sum())
    expected = np.kron(*(replica.chain().matrix for replica in replicas)) @ swap
    kernel = samplers.parallel_tempering(replicas)
    assert_close(kernel.chain().matrix, expected, 1e-12)
    assert_close(kernel.acceptance_rate(), rate, 1e-12)
    variance = chains.asymptotic_variance(expected, np.arange(3).repeat(3))
    assert_close(
        chains.asymptotic_variance(kernel.chain(storage="operator"), position), variance, 1e-9
    )


@pytest.mark.slow
def test_tempering_runs_on_images_too_large_to_list():
    replicas = [samplers.gibbs(samplers.ising((8, 8), coupling)) for coupling in (0.5, 0.4)]
    kernel, image = samplers.parallel_tempering(replicas), np.ones((8, 8), dtype=int)
    assert samplers.run(kernel, 3, image, rng=0).shape == (3, 64)
    assert samplers.run(kernel, 3, [-image, image], f=sum, rng=0)[0] == -64
    with pytest.raises(chains.TooLargeError):
        kernel.chain()


def test_replicas_on_different_spaces_are_refused():
    with pytest.raises(chains.InvalidArgumentError, match="Replicas 0 and 1 are on different"):
        samplers.parallel_tempering([ring_walk(), samplers.independence([1, 2], [1, 1])])
    with pytest.raises(chains.InvalidArgumentError, match="two or more"):
        samplers.parallel_tempering([ring_walk()])


@pytest.mark.parametrize(
    ("balance", "g"),
    [("sqrt", math.sqrt), ("barker", lambda t: t / (1 + t)), ("min", lambda t: min(1, t))],
)
def test_an_informed_proposal(balance, g):
    def proposal(x):
        return {y: g(RING[y] / RING[x]) for y in (behind(x), ahead(x))}

    kernel = samplers.informed(RING, lambda x: [behind(x), ahead(x)], balance)
    expected = samplers.metropolis_hastings(RING, proposal).chain().matrix
    assert_close(kernel.chain().matrix, expected, 1e-12)


def test_metropolised_gibbs_has_lius_matrix():
    law = [Fraction(weight, 10) for weight in (1, 2, 7)]
    kernel = samplers.gibbs({(x,): law[x] for x in range(3)}, metropolised=True)
    for x, y in itertools.permutations(range(3), 2):
        assert kernel.chain().matrix[x, y] == min(law[y] / (1 - law[x]), law[y] / (1 - law[y]))
    moving = 1 - sum(law[x] * kernel.chain().matrix[x, x] for x in range(3))
    assert kernel.acceptance_rate() == moving


def test_acceptance_rates():
    assert samplers.independence([1, 1], [1, 1], acceptance="barker").acceptance_rate() == 0.75
    assert samplers.metropolis_hastings([1, 1], either_side).acceptance_rate() == 0.5
    assert samplers.metropolis_within_gibbs(
        {(0, 0): 1, (0, 1): 1, (1, 1): 1}
    ).acceptance_rate() == (Fraction(2, 3))
    walk, rate = ring_walk(), Fraction(19, 34)
    assert (walk**3).acceptance_rate() == samplers.cycle([walk, walk]).acceptance_rate() == rate
    assert samplers.lazy(walk, "1/4").acceptance_rate() == (1 + 3 * rate) / 4
    spin = samplers.ising(1, 0, field=0.5)
    assert samplers.gibbs(spin).acceptance_rate() == 1
    assert_close(samplers.wolff(spin).acceptance_rate(), 2 / (1 + math.e), 1e-14)
    with pytest.raises(chains.InvalidArgumentError, match="no acceptance rate"):
        samplers.trees(4).acceptance_rate()


@pytest.mark.parametrize("steps", [0, 1, 4])
def test_a_power_of_a_kernel(steps):
    kernel = samplers.gibbs(samplers.ising((1, 3), 0.4), "random")
    expected = np.linalg.matrix_power(kernel.chain().matrix, steps)
    assert_close((kernel**steps).chain().matrix, expected, 1e-13)
    path = samplers.run(kernel, 41, (1, 1, 1), rng=0)
    assert (samplers.run(kernel**steps, 11, (1, 1, 1), rng=0) == path[steps * np.arange(11)]).all()
    with pytest.raises(chains.InvalidArgumentError, match="whole number"):
        kernel**-1


def poisson(k):
    return Fraction(3**k, math.factorial(k)) if k >= 0 else 0


def test_a_countable_target_is_truncated_exactly():
    kernel = samplers.metropolis_hastings(poisson, either_side)
    chain = kernel.chain(start=2, truncate=lambda k: k <= 5, order="sorted")
    finite = samplers.metropolis_hastings(list(map(poisson, range(6))), either_side)
    assert (chain.matrix == finite.chain().matrix).all()
    assert chains.turned_back_flow(chain) == poisson(6) / sum(map(poisson, range(6))) / 2
    assert kernel.acceptance_rate(start=0, truncate=lambda k: k <= 5) == finite.acceptance_rate()


def test_a_run_on_a_countable_target_agrees_with_its_truncation():
    def log_weight(k):
        return k * math.log(3) - math.lgamma(k + 1) if k >= 0 else -math.inf

    kernel = samplers.metropolis_hastings(log_weight, either_side, log=True)
    exact = chains.asymptotic_variance(kernel.chain(start=0, truncate=lambda k: k < 40), position)
    found = samplers.estimate(samplers.run(kernel, 100_000, 0, rng=0), "initial_sequence")
    assert abs(found.mean - 3) < 5 * math.sqrt(exact / 100_000)
    assert_close(found.asymptotic_variance, exact, 0.25)


def test_a_countable_target_says_what_it_needs():
    kernel = samplers.metropolis_hastings(lambda k: 1 / (1 + k * k), either_side)
    for use in (lambda: kernel.chain(start=0), lambda: chains.stationary(kernel)):
        with pytest.raises(chains.ChainError, match="truncate="):
            use()
    with pytest.raises(chains.InvalidArgumentError, match="off the target's support"):
        samplers.run(samplers.metropolis_hastings(poisson, either_side), 5, -1)
    with pytest.raises(chains.InvalidArgumentError, match="fails at -1"):
        samplers.metropolis_hastings(math.factorial, lambda k: [k - 1])(0)


def test_compare_matches_states_by_name():
    target = {"a": 1, "b": 2, "c": 3}
    kernel = samplers.independence(target, [1, 1, 1])
    kernels = {
        "bare": kernel.chain().matrix,
        "kernel": kernel,
        "traced": proofs.trace(kernel, ["c", "a", "b"]),
        "wider": chains.Chain(
            {"z": {"a": 1}, **{x: chains.Chain(kernel).labelled()[x] for x in target}}
        ),
    }
    fs = {"list": [0, 1, 5], "dict": {"b": 1, "c": 5}}
    table = chains.compare(kernels, fs, cost=dict(zip(kernels, (1, 2, 3, 4), strict=True)))
    variance = chains.asymptotic_variance(kernel, [0, 1, 5])
    assert_close(
        [row.variance_times_cost / variance for row in table.values()], [1, 2, 3, 4] * 2, 1e-12
    )
    time = chains.autocorrelation_time(kernel, [0, 1, 5])
    assert_close([row.autocorrelation_time for row in table.values()], [time] * 8, 1e-12)
    assert list(table.ranking("dict")) == list(kernels)


def test_compare_takes_auxiliary_variables_of_your_own():
    own = chains.Chain(samplers.lifted(RING, ahead, behind).chain().matrix)
    table = chains.compare(
        {"own": own, "walk": ring_walk()}, {"x": list(range(6))}, base={"own": lambda k: k // 2}
    )
    assert table["own", "x"].asymptotic_variance == Fraction(108876, 24565)


@pytest.mark.parametrize(
    ("other", "options", "message"),
    [
        (ring_walk([8, 4, 1, 1, 4, 17]), {}, "'walk' and 'other' have different .* state 5"),
        (samplers.lifted(RING[::-1], ahead, behind), {}, "different stationary"),
        (samplers.independence({"a": 1}, [1]), {}, "share no state"),
        (np.eye(6), {}, "Kernel 'other': The chain has 6 closed classes"),
        (ring_walk(), {"cost": {"walk": 1}}, "for each of 'walk', 'other'"),
        (ring_walk(), {"cost": {"walk": 1, "other": 0}}, "must be positive"),
        (ring_walk(), {"fs": {0: 1}}, "dict from a name to a function"),
        (ring_walk(), {"fs": {"one": [1] * 6}}, "function 'one': f is constant"),
    ],
)
def test_what_compare_refuses(other, options, message):
    with pytest.raises(chains.ChainError, match=message):
        chains.compare({"walk": ring_walk(), "other": other}, **{"fs": {"x": position}} | options)


def test_the_table_shows_names_as_text():
    table = chains.compare({"<b>_1 & $x$": chains.gallery.two_state("1/4", "1/4")}, {"f": [0, 1]})
    assert repr(table).splitlines()[1].split()[-4:] == ["3/4", "3", "1/2", "3/4"]
    assert "<b>" not in table._repr_html_()
    assert r"\_1 \& \$x\$} & {f} & $\frac{3}{4}$" in table.to_latex()
    assert table.to_pandas().loc[("<b>_1 & $x$", "f"), "gap"] == Fraction(1, 2)


def test_the_plot_shows_the_closed_form():
    flips = {"_flip": lambda p: chains.gallery.two_state(p, p)}
    ax = chains.plot.variances(flips, [0.5, 0.01, 0.25], [0, 1], {"_flip": 2})
    p, heights = ax.lines[0].get_data()
    assert list(p) == [0.01, 0.25, 0.5]
    assert_close(heights, (1 - p) / (2 * p), 1e-12)
    assert [text.get_text().strip() for text in ax.get_legend().texts] == ["_flip"]


def test_the_best_scan_weights_of_two_bits():
    bits, best = chains.Target([[4, 1], [2, 3]]), (6 - math.sqrt(6)) / 5
    sites = [samplers.gibbs(bits, blocks=[[k]]) for k in range(2)]
    for kernels in (sites, samplers.gibbs(bits, "random"), [k.chain().matrix for k in sites]):
        assert_close(samplers.best_weights(kernels, [0, 0, 1, 1]), [best, 1 - best], 1e-6)


def test_a_kernel_that_does_not_help_gets_no_weight():
    kernels = [ring_walk(acceptance="barker"), ring_walk(), np.eye(6)]  # Peskun's order.
    assert samplers.best_weights(kernels, position).tolist() == [0, 1, 0]
    apart = samplers.gibbs(chains.Target([[1, 1], [2, 2]]), "random")
    assert 0 < samplers.best_weights(apart, lambda x: x[0])[1] < 1e-9


def test_no_mixture_of_nonreversible_kernels_beats_the_best():
    turns = [np.roll(np.eye(5), k, axis=1) * 0.8 + 0.2 * np.eye(5) for k in (1, 4)]
    kernels, f = [*turns, np.full((5, 5), 0.2)], [0, 1, 4, 2, 2]

    def variance(weights):
        return chains.asymptotic_variance(np.tensordot(weights, kernels, 1), f)

    others = np.random.default_rng(0).dirichlet([0.3] * 3, 50)
    assert variance(samplers.best_weights(kernels, f)) <= min(map(variance, others)) * (1 + 1e-9)


def test_best_weights_needs_one_law():
    with pytest.raises(chains.InvalidArgumentError, match="different stationary"):
        samplers.best_weights([ring_walk(), ring_walk(RING[::-1])], position)


@pytest.mark.parametrize("goal", [2, {2}, [2], lambda x: x == 2])
def test_a_goal_on_a_lifted_chain_is_given_on_the_base(goal):
    lifted = samplers.lifted([1, 2, 3], lambda x: x + 1, lambda x: x - 1).chain()
    tuples = {state for state in lifted.states if state[0] == 2}
    assert list(chains.hitting_time(lifted, goal)) == list(chains.hitting_time(lifted, tuples))


def test_a_censored_or_reordered_lifted_walk_keeps_its_base_states():
    walk = samplers.lifted([1, 2, 3], lambda x: x + 1, lambda x: x - 1).chain()
    backwards = chains.Chain(walk, states=walk.states[::-1])
    low = chains.censored(backwards, [0, 1])
    assert low.states == ((1, -1), (1, 1), (0, -1), (0, 1))
    for f in (lambda x: x == 1, {1: 1}, [0, 1, 0], {(1, 1): 1, (1, -1): 1}):
        assert chains.expectation(backwards, f) == Fraction(1, 3)
        assert chains.expectation(chains.canonical_form(walk), f) == Fraction(1, 3)
        assert chains.expectation(low, f) == Fraction(2, 3)
    assert chains.expectation(low, [1, 0, 0, 0]) == Fraction(1, 3)
    for goal in (lambda x: x == 1, 1, [(1, 1), (1, -1)], [True, True, False, False]):
        assert list(chains.hitting_time(low, goal)) == [0, 0, 2, 1]
    assert chains.is_invariant(backwards, [1, 2, 3])
    table = chains.compare({"a": backwards, "b": walk}, {"f": [0, 1, 5]}, gaps=False)
    assert table["a", "f"].asymptotic_variance == table["b", "f"].asymptotic_variance


def test_a_censored_chain_on_orbits_refuses_a_function_that_splits_them():
    model = samplers.ising((2, 2), 0.4)
    kernel = samplers.gibbs(model, "random")
    ordered = chains.censored(kernel.chain(symmetry=True), lambda x: abs(sum(x)) > 0)
    heavy = 2 * math.exp(1.6)  # Two states with |sum| = 4, beside eight of weight 1 with 2.
    mean = chains.expectation(ordered, lambda x: abs(sum(x)))
    assert_close(mean, (4 * heavy + 16) / (heavy + 8), 1e-12)
    with pytest.raises(chains.InvalidArgumentError, match="not constant on orbits"):
        chains.expectation(ordered, sum)


def test_float32_kernels_of_one_target_are_compared():
    step = np.array([[0.5, 0.5, 0], [0.2, 0.3, 0.5], [0.1, 0, 0.9]])
    fs = {"f": [1, 0, 0]}
    table = chains.compare({"one": np.float32(step), "two": np.float32(step @ step)}, fs)
    assert 1 - table.gaps["two"] == pytest.approx((1 - table.gaps["one"]) ** 2, rel=1e-5)
    with pytest.raises(chains.InvalidArgumentError, match="different stationary"):
        chains.compare({"one": np.float32(step), "other": np.float32(0.999 * step + 0.001 / 3)}, fs)
