"""The pictures show the right numbers, and leave matplotlib as they found it."""

import itertools
from fractions import Fraction

import matplotlib
import networkx as nx
import numpy as np
import pytest
import sympy
from matplotlib.figure import Figure

import chains
from chains import gallery, plot

FOUR = gallery.four_states()
SHARING = ["autocorrelation", "clt", "convergence", "distributions", "path", "spectrum"]
OF_A_CHAIN = ["graph", "matrix", *SHARING]


def texts(ax):
    return [text.get_text() for text in ax.texts]


def centres(ax):
    return [patch.center for patch in ax.patches if hasattr(patch, "center")]


def assert_no_overlap(ax):
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


@pytest.mark.parametrize("name", OF_A_CHAIN)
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
        np.full((6, 6), 1 / 6),
        [[1]],
    ],
)
def test_labels_do_not_collide(chain):
    ax = plot.graph(chain)
    assert len(ax.texts) == len(chains.Chain(chain)) + np.count_nonzero(chains.Chain(chain).matrix)
    assert_no_overlap(ax)


def test_labels_without_room_are_left_out_and_counted():
    ax = plot.graph(np.full((7, 7), 1 / 7), ax=Figure((3.5, 3.5)).subplots())
    assert f"{49 - texts(ax).count('0.14')} of 49 probabilities are left out" in texts(ax)[-1]
    assert_no_overlap(ax)
    ax.figure.set_size_inches(2, 2)
    assert_no_overlap(ax)


def test_a_birth_and_death_chain_is_on_a_line_in_order():
    game = chains.Chain(
        chains.Chain(gallery.gamblers_ruin(12), range(13)), [5, *range(12, 5, -1), *range(5)]
    )
    assert centres(plot.graph(game)) == [(state, 0) for state in game.states]


def test_states_go_where_they_are_put():
    places = {4: (0, 0), 3: (30, 0), 2: (30, 20), 1: (0, 20)}
    assert np.allclose(centres(plot.graph(FOUR, pos=places)), [places[x] for x in FOUR.states])
    for wrong in ({1: (0, 0)}, places | {1: (0, 0)}, places | {1: "up"}):
        with pytest.raises(chains.InvalidArgumentError, match="pos"):
            plot.graph(FOUR, pos=wrong)


def test_symbols_are_typeset_at_the_font_size():
    with matplotlib.rc_context({"font.size": 20}):
        ax = plot.graph(gallery.two_state(sympy.Symbol("alpha"), sympy.Symbol("a$\\b")))
    assert_no_overlap(ax)
    assert ax.texts[texts(ax).index(r"$\alpha$")].get_fontsize() == pytest.approx(20, rel=0.05)


@pytest.mark.parametrize("name", SHARING)
def test_chains_share_an_axes(name):
    ax, draw = Figure().subplots(), getattr(plot, name)
    quick = {"replicas": 20, "n": 50} if name == "clt" else {}
    draw(gallery.two_state(0.05, 0.05), label="slow", ax=ax, **quick)
    first, reach = (
        {line.get_color() for line in ax.lines if "slow" in line.get_label()},
        ax.get_xlim()[1],
    )
    draw(gallery.two_state(0.3, 0.3), label="fast", ax=ax, **quick)
    second = {line.get_color() for line in ax.lines if "fast" in line.get_label()}
    assert first and second and not first & second and ax.get_xlim()[1] >= reach


def test_paths_on_one_axes_meet_by_name():
    ax = plot.path(chains.Chain([[1, 0], [1, 0]], "ab"), 5, "a")
    plot.path(chains.Chain([[0, 1], [0, 1]], "ba"), 5, "a", ax=ax)
    assert [set(line.get_ydata()) for line in ax.lines] == [{0}, {0}]


def test_a_run_is_drawn_at_its_values():
    def heights(*given, **options):
        return list(plot.path(*given, ax=Figure().subplots(), **options).lines[0].get_ydata())

    def in_place(x, rng):
        x[0] += 1
        return x

    assert heights(in_place, 3, [0]) == heights([(0, 0), (0, 1), (1, 1)], f=sum) == [0, 1, 2]
    assert heights([1, 10, 2], f=lambda x: Fraction(x, 4)) == [0.25, 2.5, 0.5]


@pytest.mark.parametrize("given", [[], [[0.5, 0.5], [1]], ["sun", "rain"], lambda x: x])
def test_what_is_no_series_of_numbers_is_diagnosed(given):
    with pytest.raises(chains.ChainError):
        plot.autocorrelation(given, start=0)


@pytest.mark.parametrize("unit", [1e-12, 123456.7])
def test_the_histogram_does_not_depend_on_the_unit_of_f(unit):
    def bars(unit):
        ax = plot.clt(FOUR, {4: unit}, n=100, replicas=200, rng=0, ax=Figure().subplots())
        return [bar.get_height() * unit for bar in ax.patches]

    assert bars(unit) == pytest.approx(bars(1))


def test_the_rows_of_a_heat_map_are_named_by_their_states():
    ax = plot.distributions(gallery.ehrenfest(40), 0, 5, states=list(range(15, 40)))
    assert [int(tick.get_text()) for tick in ax.get_yticklabels()] == list(15 + ax.get_yticks())


def test_the_distribution_over_time():
    lines = plot.distributions(gallery.gamblers_ruin(3), 1, 3, states={0, 3}).lines
    assert [list(line.get_ydata()) for line in lines] == [[0, 0.5, 0.5, 0.625], [0, 0, 0.25, 0.25]]
    assert plot.distributions(gallery.ehrenfest(20), 0, 5).images[0].get_array()[2, 2] == 0.95


def test_lattice_states_are_images():
    def images(*given, **options):
        return [mesh.get_array().tolist() for mesh in plot.lattice(*given, **options).collections]

    assert images((1, 1, 0, 1)) == images([[1, 1], [-1, 1]]) == [[[1, 1], [0, 1]]]
    assert images([(0, 1, 1), (1, 0, 0)], shape=(1, 3)) == [[[0, 1, 1]], [[1, 0, 0]]]
    target = chains.Target({(0, 0, 0, 1): 1, (1, 1, 1, 1): 3})
    assert texts(plot.lattice(target)) == ["3/4", "1/4"]
    with pytest.raises(chains.InvalidArgumentError, match="shape="):
        plot.lattice((0, 1, 1))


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
