"""A chain on orbits gives the answers of the chain on all states."""

import numpy as np
import pytest
import sympy

import chains
import samplers
from samplers import gibbs, ising
from tests.support import assert_close

SQUARE = ising((3, 3), 0.4)


def magnitude(x):
    return abs(sum(x))


def flips(x):
    return [(*x[:k], -x[k], *x[k + 1 :]) for k in range(len(x))]


# The numbers of orbits are by Burnside's lemma.
KERNELS = {
    "random": (gibbs(SQUARE, "random"), 51),
    "metropolis": (samplers.metropolis_within_gibbs(SQUARE), 51),
    "torus": (gibbs(ising((3, 3), -0.3, periodic=True), "random"), 13),
    "field": (gibbs(ising((3, 3), 0.4, field=0.2), "random"), 102),
    "uneven field": (gibbs(ising(3, 0.4, field=[0.1, 0, 0.2]), "random"), 8),
    "systematic": (gibbs(SQUARE), 256),
    "uneven scan": (gibbs(ising(3, 0.4), "random", weights=[1, 1, 2]), 4),
    "even scan": (gibbs(ising(3, 0.4), "random", weights=[2, 1, 2]), 3),
    "checkerboard": (gibbs(SQUARE, blocks=[range(0, 9, 2), range(1, 9, 2)]), 51),
    "shuffled": (gibbs(ising((2, 2), 0.4), "shuffled"), 4),
    "one site": (gibbs(ising(1, 0.4, field=0.3), "random"), 2),
    "cube": (gibbs(ising((2, 2, 2), 0.2), "random"), 14),
    "cold": (gibbs(ising((2, 2), 90), "random"), 4),
    "wolff": (samplers.wolff(ising((2, 2), 0.4)), 4),
    "power": (gibbs(ising((2, 2), 0.4), "random") ** 3, 4),
    "informed": (samplers.informed(ising((2, 2), 0.4), flips), 4),
    "lopsided": (samplers.metropolis_hastings(ising(3, 0.4), lambda x: flips(x) + flips(x)[:1]), 4),
    "mixture": (samplers.mixture([samplers.wolff(ising(3, 0.4)), gibbs(ising(3, 0.4))]), 4),
}


@pytest.mark.parametrize(("kernel", "orbits"), KERNELS.values(), ids=KERNELS)
def test_only_shared_symmetries_are_used(kernel, orbits):
    chain, energy = kernel.chain(symmetry=True), kernel.target.energy
    assert len(chain) == orbits
    assert chains.is_invariant(chain, kernel.target)
    table = chains.compare({"all": kernel, "orbits": chain}, {"energy": energy}, gaps=False)
    assert_close(table["orbits", "energy"], table["all", "energy"], 1e-10)


def test_the_four_by_four_torus():
    kernel = gibbs(ising((4, 4), 0.4, periodic=True), "random")
    for storage in (None, "operator"):
        chain = kernel.chain(symmetry=True, storage=storage)
        assert len(chain) == 433
        assert_close(chains.asymptotic_variance(chain, magnitude), 2081.948362, 1e-9)


@pytest.mark.slow
def test_the_five_by_five_torus():
    chain = gibbs(ising((5, 5), 0.4, periodic=True), "random").chain(symmetry=True)
    assert len(chain) == 86_056
    assert_close(chains.asymptotic_variance(chain, magnitude), 11803.33348, 1e-9)
    for f in (sum, lambda x: x[0] * x[1], {(1,) * 25: 1}):
        with pytest.raises(chains.InvalidArgumentError, match="not constant on orbits"):
            chains.asymptotic_variance(chain, f)


@pytest.mark.slow
@pytest.mark.parametrize(
    "kernel",
    [
        gibbs(ising((2, 7), 0.3)),
        gibbs(samplers.potts((3, 3), 3, 0.7), "random", metropolised=True),
        samplers.swendsen_wang(samplers.potts((2, 4), 3, 0.7)),
    ],
)
def test_orbits_of_a_matrix_free_chain(kernel):
    energy = kernel.target.energy
    expected = chains.asymptotic_variance(kernel, energy)
    assert_close(chains.asymptotic_variance(kernel.chain(symmetry=True), energy), expected, 1e-9)


def test_the_colours_of_a_potts_model_are_interchangeable():
    chain = gibbs(samplers.potts(3, 4, 0.5), "random").chain(symmetry=True)
    assert chain.states == ((0, 0, 0), (0, 0, 1), (0, 1, 0), (0, 1, 2))


def test_orbits_in_symbols():
    j = sympy.Symbol("j", positive=True)
    law = chains.stationary(gibbs(ising(2, j), "random").chain(symmetry=True))
    assert sympy.simplify(law[0] / law[1] - sympy.exp(2 * j)) == 0


@pytest.mark.parametrize(
    "f", [sum, SQUARE.magnetisation, {(1,) * 9: 1}, lambda x: x == (1,) * 8 + (-1,)]
)
def test_a_function_must_be_constant_on_orbits(f):
    with pytest.raises(chains.InvalidArgumentError, match="not constant on orbits"):
        chains.asymptotic_variance(gibbs(SQUARE, "random").chain(symmetry=True), f)


def test_every_form_of_a_symmetric_function():
    kernel, ordered = gibbs(SQUARE, "random"), {(1,) * 9: 1, (-1,) * 9: 1}
    chain, expected = kernel.chain(symmetry=True), chains.asymptotic_variance(kernel, ordered)

    def rounded(x):
        return 1 + x[0] * 1e-15 + (magnitude(x) == 9)

    for f in (ordered, abs(SQUARE.magnetisation) == 9, np.eye(51)[0], rounded):
        assert_close(chains.asymptotic_variance(chain, f), expected, 1e-10)


def test_what_has_no_orbits():
    with pytest.raises(chains.InvalidArgumentError, match="states of a grid"):
        samplers.independence([1, 2], [1, 1]).chain(symmetry=True)
    with pytest.raises(chains.TooLargeError, match="use run"):
        gibbs(ising((256, 256), 0.4), "random").chain(symmetry=True)


def test_a_goal_must_hold_whole_orbits():
    kernel = gibbs(ising((2, 2), 0.4), "random")
    full, reduced = kernel.chain(), kernel.chain(symmetry=True)
    down, up = (-1,) * 4, (1,) * 4
    for goal in (down, up, [down], np.array(down), {down: True}, lambda x: sum(x) < 0):
        with pytest.raises(chains.InvalidArgumentError, match="goal splits an orbit"):
            chains.hitting_time(reduced, goal)
    expected = chains.hitting_time(full, {down, up})[list(map(full.index, reduced.states))]
    for goal in ({down, up}, lambda x: abs(sum(x)) == 4, [True, False, False, False]):
        assert_close(chains.hitting_time(reduced, goal), expected, 1e-12)
