"""The problems of a first course, each solved in a few lines, against their known answers."""

import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import sympy

import chains
from chains import Chain, gallery
from tests.support import fractions

OZ = Chain([[2, 1, 1], [2, 0, 2], [1, 1, 2]], normalize=True)
n = sympy.Symbol("n")


def test_the_land_of_oz():
    assert list(chains.stationary(OZ)) == fractions("2/5 1/5 2/5")
    quarter = sympy.Rational(1, 4)
    known = sympy.Rational(2, 5) + quarter**n / 2 + (-quarter) ** n / 10
    assert sympy.simplify(chains.power_formula(OZ, n)[0, 0] - known) == 0
    assert list(chains.separation_distance(OZ, 3)[1:]) == fractions("1 1/16 1/16")
    assert list(chains.return_time_law(OZ, 1, 4)) == fractions("0 0 1/4 3/16 9/64")


def test_fair_gamblers_ruin():
    game = gallery.gamblers_ruin(4)
    found = chains.absorption(game)
    assert (found.transient, found.closed) == ([1, 2, 3], [(0,), (4,)])
    assert found.visits.tolist() == fractions("3/2 1 1/2; 1 2 1; 1/2 1 3/2")
    assert list(found.times) == [3, 4, 3]
    assert found.probabilities.tolist() == fractions("3/4 1/4; 1/2 1/2; 1/4 3/4")
    assert list(chains.hitting_time(game, 4, given_arrival=True)) == fractions("inf 5 4 7/3 0")


def test_the_lazy_walk_on_a_ring():
    ring = Chain.from_function(lambda x: {x: "1/2", (x + 1) % 8: "1/4", (x - 1) % 8: "1/4"}, 0)
    assert chains.bottleneck_ratio(ring) == Fraction(1, 8)
    assert chains.spectral_gap(ring) == pytest.approx((1 - math.cos(math.pi / 4)) / 2, rel=1e-12)


def branching(most):
    """The size of a generation, with 0, 1 or 2 offspring each, stopped at `most` or more."""

    def successors(size):
        if size >= most:
            return {size: 1}
        law = np.polynomial.polynomial.polypow(fractions("1/4 1/4 1/2"), size)
        return dict(enumerate(law))

    return Chain.from_function(successors, 1)


def test_extinction_of_a_branching_process():
    def extinction(most):
        return chains.hitting_probability(branching(most), 0, avoid=lambda size: size >= most)[0]

    chances = [extinction(most) for most in (2, 5, 10, 20)]
    assert chances == sorted(chances) and chances[0] == Fraction(1, 3)
    # 2⁻ᵏ is the chance of dying out from k, so stopping at 20 misses less than 2⁻²⁰.
    assert 0 < Fraction(1, 2) - chances[-1] < Fraction(1, 2**20)


@pytest.mark.parametrize(("pattern", "tosses"), [("HTH", 10), ("HHH", 14)])
def test_waiting_for_a_pattern(pattern, tosses):
    last = Chain.from_function(lambda seen: {seen[-2:] + toss: "1/2" for toss in "HT"}, "")
    assert chains.hitting_time(last, pattern)[0] == tosses


def test_a_knight_returns_to_its_corner():
    squares = list(np.ndindex(8, 8))
    moves = [(a, b) for a in squares for b in squares if math.dist(a, b) == math.sqrt(5)]
    knight = gallery.random_walk(nx.Graph(moves))
    assert knight.labelled(chains.return_times(knight))[0, 0] == 168


def test_six_coupons():
    held = gallery.birth_death([Fraction(6 - k, 6) for k in range(6)], [0] * 6)
    assert chains.absorption(held).times[0] == Fraction(147, 10)
    assert chains.hitting_time_variance(held, 6)[0] == Fraction(3899, 100)
