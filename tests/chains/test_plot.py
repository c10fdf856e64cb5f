"""The pictures show the right numbers, and leave matplotlib as they found it."""

import itertools

import matplotlib
import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import chains
from chains import gallery, plot

FOUR = gallery.four_states()


@pytest.mark.parametrize("name", plot.__all__)
def test_each_draws_on_the_given_axes_with_names_as_text(name):
    before, ax = dict(matplotlib.rcParams), Figure().subplots()
    chain = chains.Chain(FOUR, [r"$\bad$", "a_b", "<", (1, 2)])
    assert getattr(plot, name)(chain, ax=ax) is ax
    ax.figure.draw_without_rendering()
    assert ax.has_data() and dict(matplotlib.rcParams) == before


@pytest.mark.parametrize(
    "chain",
    [
        FOUR,
        gallery.reducible(),
        gallery.ehrenfest(9),
        gallery.random_walk(nx.petersen_graph()),
        np.full((5, 5), 0.2),
        [[1]],
    ],
)
def test_labels_do_not_collide(chain):
    ax = plot.graph(chain)
    ax.figure.draw_without_rendering()
    assert len(ax.texts) == len(chains.Chain(chain)) + np.count_nonzero(chains.Chain(chain).matrix)
    boxes = [text.get_window_extent() for text in ax.texts]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_the_curves_are_the_exact_values():
    three = gallery.nonreversible()
    assert plot.convergence(three, 4).lines[0].get_ydata() == pytest.approx(
        [5 / 6, 2 / 3, 1 / 2, 1 / 6, 1 / 9]
    )
    assert plot.autocorrelation(three, {1: 1}, 2).lines[1].get_ydata() == pytest.approx(
        [1, -1 / 3, -1 / 9]
    )
    peak = plot.clt(three, {1: 1}, n=300, replicas=50).lines[0].get_ydata().max()
    assert peak == pytest.approx((2 * np.pi / 12 / 300) ** -0.5, rel=1e-3)


def test_large_and_slow_chains_are_drawn_or_refused():
    queue = gallery.birth_death([0.3] * 49_999, [0.4] * 49_999)
    assert plot.matrix(queue).images
    for picture in (plot.graph, plot.spectrum, plot.convergence):
        with pytest.raises(chains.TooLargeError, match="too large to draw"):
            picture(queue)
    assert len(plot.convergence(gallery.two_state(1e-9, 1e-9)).lines[0].get_xdata()) < 200
