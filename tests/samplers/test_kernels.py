"""Published values, rounding, symbols and bad input."""

import itertools
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import sympy

import chains
import samplers
from chains import Target
from samplers import gibbs, ising, metropolis_hastings, metropolis_within_gibbs
from tests.support import assert_close, fractions


def line(x):
    return [x - 1, x + 1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "scan", "variance", "gap", "time", "reversible"),
    [
        (gibbs, "random", 3217.446314229964, 0.01902249195189, 52, True),
        (gibbs, "systematic", 181.5088378392494, 0.31060705326868, 4, False),
        (gibbs, "reversible", 107.2015982507752, 0.43989495667788, 2, True),
        (gibbs, "shuffled", 210.8485753003748, 0.25501485545420, 4, True),
        (metropolis_within_gibbs, "random", 2224.773702329541, 0.02735215322657, 37, True),
        (metropolis_within_gibbs, "systematic", 71.01018648883928, 0.42026236395422, 5, False),
    ],
)
def test_the_three_by_three_image(kind, scan, variance, gap, time, reversible):
    image = ising((3, 3), coupling=0.4)
    kernel = kind(image, scan)
    found = [
        image.variance(sum),
        chains.asymptotic_variance(kernel, sum),
        chains.spectral_gap(kernel),
    ]
    assert_close(found, [31.288745303374984, variance, gap], 1e-10)
    assert (chains.mixing_time(kernel), chains.is_reversible(kernel)) == (time, reversible)


def test_the_independence_sampler():
    kernel = samplers.independence([1, 2, 3], ["1/2", "1/4", "1/4"])
    assert kernel.chain().matrix.tolist() == fractions("1/2 1/4 1/4; 1/8 5/8 1/4; 1/12 1/6 3/4")
    assert chains.eigenvalues(kernel).tolist() == fractions("1 1/2 3/8")
    assert chains.asymptotic_variance(kernel, [1, 2, 3]) == Fraction(71, 45)


@pytest.mark.parametrize("offset", [0, 5000, -5000])
def test_rounding_makes_no_self_loop(offset):
    # Weights in proportion to the degree make every move of a random walk certain.
    star = nx.complete_bipartite_graph(3, 7)
    target = Target({v: math.log(0.1 * star.degree[v]) + offset for v in star}, log=True)
    assert chains.period(metropolis_hastings(target, star.neighbors)) == 2
    for coupling in (0.1, 0.3, 0.7):
        image = ising((2, 2), coupling)
        shifted = Target(image.table + offset, image.states, log=True)
        for target in (image, shifted):
            assert not chains.is_irreducible(metropolis_within_gibbs(target, "systematic"))


def test_staying_put_is_a_sum_of_rejections():
    kernel = metropolis_hastings([1e-30, 1.0], lambda x: [1 - x], acceptance="barker")
    assert_close(kernel.chain().matrix.diagonal(), [1e-30, 1], 1e-14)
    cold = ising((1, 3), 25.0, field=3.0)
    assert_close(chains.stationary(gibbs(cold)), cold.probabilities, 1e-12)


def test_underflow_removes_no_edge_in_silence():
    kernel = metropolis_hastings(Target([0, -5000, 0], log=True), line)
    with pytest.raises(chains.PrecisionError, match=r"0 → 1.*1e-2172"):
        kernel.chain()
    assert chains.is_irreducible(kernel.chain(arithmetic="exact"))
    assert kernel(1, 0) in (0, 2)


def test_symbolic_weights():
    a, b, coupling = sympy.symbols("a b J", positive=True)
    assert metropolis_hastings([a, b], [[0, 1], [1, 0]]).chain().matrix[0, 1] == sympy.Min(a, b) / a
    barker = metropolis_hastings([a, b, 1], line, acceptance="barker")
    assert chains.is_reversible(samplers.lazy(barker, hold=a / (a + 1)), [a, b, 1])
    variance = chains.asymptotic_variance(gibbs(ising((2, 2), coupling), "random"), sum)
    assert float(variance.subs(coupling, 0.4)) == pytest.approx(194.78578262299158, rel=1e-12)


def test_lattices_match_their_definitions():
    field = np.arange(12).reshape(3, 4) / 10
    image = ising((3, 4), 0.3, field, periodic=True)
    s = image.states.array.reshape(-1, 3, 4)
    logs = (0.3 * s * (np.roll(s, 1, 1) + np.roll(s, 1, 2)) + field * s).sum(axis=(1, 2))
    assert image.energy == pytest.approx(-logs, abs=1e-13)
    assert image.magnetisation.tolist() == s.sum(axis=(1, 2)).tolist()
    assert_close(
        samplers.potts((2, 3), 2, 0.8).probabilities, ising((2, 3), 0.4).probabilities, 1e-13
    )
    seen = np.array([[1, -1], [1, 1]])
    for labels in (seen, seen > 0):
        posterior = samplers.segmentation(labels, 0.5, 0.2).probabilities
        assert_close(posterior, ising((2, 2), 0.5, seen * math.log(4) / 2).probabilities, 1e-13)


def permanent(matrix):
    return sum(
        all(map(list.__getitem__, matrix, p)) for p in itertools.permutations(range(len(matrix)))
    )


BANDED = [[int((j - i) % 5 < 3) for j in range(5)] for i in range(5)]


@pytest.mark.parametrize(
    ("kernel", "count"),
    [
        (samplers.matchings(nx.cycle_graph(10)), 2),  # No two edges can be swapped.
        (samplers.matchings(nx.disjoint_union(nx.cycle_graph(6), nx.cycle_graph(8))), 4),
        (samplers.matchings(nx.heawood_graph()), 24),
        (samplers.matchings(nx.grid_2d_graph(4, 4)), 36),
        (samplers.matchings(BANDED), permanent(BANDED)),
        (samplers.trees(3), 1),
        (samplers.trees(4), 3),
        (samplers.trees(5), 15),
        (samplers.trees("abcdef"), 105),
        (samplers.alignments("ACG", "ATG"), 63),  # A Delannoy number.
        (samplers.alignments("A", "A", "A"), 13),  # Ordered partitions of three.
    ],
)
def test_combinatorial_samplers_are_uniform(kernel, count):
    assert all(map(kernel.target.has, [kernel.target.start, *kernel.target.states]))
    assert chains.is_irreducible(kernel) and chains.is_aperiodic(kernel)
    assert chains.stationary(kernel).tolist() == [Fraction(1, count)] * count


def test_large_instances_run_without_being_listed():
    for kernel in (samplers.trees(30), samplers.matchings(np.ones((40, 40)))):
        path = samplers.run(kernel, 200, kernel.target.start, rng=0)
        assert len(set(map(str, path))) > 1
    lazy = Target(lambda x: 0.1 * sum(x), chains.Product([(0, 1)] * 100), log=True)
    assert 35 < samplers.run(gibbs(lazy), 2, (0,) * 100, f=sum, rng=0)[1] < 70


def test_a_move_with_no_way_back_warns():
    kernel = metropolis_hastings([1, 1, 1], lambda x: [(x + 1) % 3])
    with pytest.warns(chains.ChainWarning, match="0 → 1 but never 1 → 0"):
        assert chains.absorbing_states(kernel) == [0, 1, 2]
    with pytest.warns(chains.ChainWarning, match="2 → 0"):
        assert kernel(2) == 2


WALK = metropolis_hastings([1, 2, 0], line)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: samplers.run(WALK, 5, 2), "off the target's support"),
        (lambda: WALK(7), "7 is not a state"),
        (lambda: samplers.run(WALK, 5), "start"),
        (lambda: samplers.run(WALK, 5, starts=2), "list of states"),
        (lambda: samplers.autocorrelation(np.empty((0, 5)), 1, replicas=True), "row for each"),
        (lambda: ising((2, 2), 1, field=[[1, 2], [1]]), "field has shape"),
        (lambda: samplers.potts(2, 2, 1, field=[[1, 2], [1]]), "field"),
        (lambda: samplers.matchings(nx.cycle_graph(4), left=[0, 9]), "left holds 9"),
        (lambda: metropolis_hastings([1, math.nan], line), "NaN"),
        (lambda: metropolis_hastings([1, 1], lambda x: {0: -1}).chain(), "negative"),
        (lambda: metropolis_hastings([1, 1], lambda x: {0: 0})(0), "all zero"),
        (lambda: metropolis_hastings([1, 1], lambda x: 1 - x).chain(), "not draw one"),
        (lambda: metropolis_hastings([1, 1], np.eye(3)), "3 rows"),
        (lambda: metropolis_hastings([1, 1], lambda x: np.ones(2) / 2).chain(), "probabilities"),
        (lambda: metropolis_hastings([1, 1], lambda x: [0.25, 0.75])(0), "probabilities"),
        (
            lambda: samplers.mixture([WALK, metropolis_hastings([1, 3, 0], line)]),
            "different targets",
        ),
        (
            lambda: samplers.cycle([gibbs(ising(99, 0.1)), gibbs(ising(99, 0.2))]),
            "different targets",
        ),
        (lambda: samplers.mixture([WALK, WALK], lambda x: [x, 1]), "depend on the state.*balance"),
        (lambda: samplers.mixture([WALK, WALK], [1, -1]), "negative"),
        (lambda: samplers.from_moves([1, 1], lambda x: {0: 0.5}).chain(), "sums to 0.5"),
        (lambda: samplers.from_moves([1, 0], lambda x: {1: 1}).chain(), "0 → 1 leaves"),
        (lambda: gibbs([1, 2]), "tuples"),
        (lambda: gibbs(ising(3, 1), blocks=[[0, 3]]), "from 0 to 2"),
        (lambda: gibbs(ising(3, 1), weights=[1, 1, 1]), "scan='random'"),
        (lambda: gibbs(ising((256, 256), 0.4)).chain(), "smaller instance"),
        (lambda: gibbs(ising((4, 4), 0.4)).chain(storage="dense"), "65,536 states"),
        (lambda: samplers.matchings(nx.star_graph(3)), "no perfect matching"),
        (lambda: samplers.segmentation([[0, 2]], 1, 0.1), "Threshold"),
    ],
)
def test_bad_input_is_diagnosed(call, message):
    with pytest.raises(chains.ChainError, match=message):
        call()


def test_equal_targets_may_be_built_twice():
    twin = metropolis_hastings({1: 4, 0: 2}, line)
    assert (samplers.mixture([WALK, twin]).chain().matrix == WALK.chain().matrix).all()
