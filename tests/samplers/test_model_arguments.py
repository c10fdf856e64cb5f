"""Models and kernels read their arguments as the user meant, and keep their own copies."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest

import chains
import samplers
from chains import Chain, Target

SPINS = [(-1, 1)] * 2


def matrix(kernel):
    return kernel.chain().matrix.tolist()


@pytest.mark.parametrize(
    ("periodic", "bonds"),
    [(False, 17), ((False, False), 17), ((True, False), 21), (np.array([0, 1]), 20), (True, 24)],
)
def test_each_axis_wraps_or_not(periodic, bonds):
    for model in (
        samplers.ising((3, 4), 1, periodic=periodic),
        samplers.potts((3, 4), 2, 1, periodic=periodic),
    ):
        assert model.log_weight((1,) * 12) == bonds


@pytest.mark.parametrize("periodic", ["no", [True], (True, "no"), 2])
def test_other_values_of_periodic_are_refused(periodic):
    with pytest.raises(chains.ChainError, match="periodic"):
        samplers.ising((3, 3), 1, periodic=periodic)


def test_a_mask_is_not_a_list_of_sites():
    with pytest.raises(chains.ChainError, match="distinct sites"):
        samplers.gibbs(samplers.ising(2, 1), blocks=[[True, False]])


def test_a_model_hands_out_nothing_that_changes_it():
    model = samplers.ising((2, 2), 0.4)
    assert model.magnetisation.max() == 4 and model.log_weight((1,) * 4) == 1.6
    for twin in (model, pickle.loads(pickle.dumps(model))):
        twin.energy[:] = 0
        arrays = twin.magnetisation, twin.table, *twin.groups[0], *twin.flattened
        assert twin.energy.min() == -1.6 and not any(x.flags.writeable for x in arrays)


def test_a_generator_may_refill_one_table():
    def factors():
        table = np.zeros((2, 2))
        for site, strength in enumerate([1, 2, 2]):
            table[:] = strength * np.eye(2)
            yield (site, site + 1), table

    assert samplers.factor_model([(0, 1)] * 4, factors()).log_weight((0,) * 4) == 5


@pytest.mark.parametrize(
    "factor",
    [
        np.prod,
        math.prod,
        np.multiply,
        lambda a, b: a * b,
        lambda a, b=1: a * b if a * a == 1 else None,
        lambda *values: math.prod(values),
        lambda pair, coupling=1: coupling * pair[0] * pair[1],
        pd.DataFrame([[-1, 1], [1, -1]], index=[1, -1], columns=[-1, 1]),
        pd.Series({(1, -1): -1, (1, 1): 1, (-1, -1): 1, (-1, 1): -1}),
    ],
)
def test_forms_of_a_factor(factor):
    assert samplers.factor_model(SPINS, [((0, 1), factor)]).table.tolist() == [1, -1, -1, 1]


def test_a_factor_that_could_be_called_two_ways_is_refused():
    with pytest.raises(chains.ChainError, match="keyword-only"):
        samplers.factor_model(SPINS, [((0, 1), lambda pair, scale=2: scale * np.sum(pair))])


def test_a_series_over_sites_is_read_by_name():
    backwards = pd.Series({1: 3, 0: 1})
    model = samplers.ising(2, 0, field=backwards)
    assert model.log_weight((1, -1)) == -2
    assert samplers.factor_model([(0, 1)], [(0, backwards)]).table.tolist() == [1, 3]
    given, plain = (samplers.gibbs(model, "random", weights=w) for w in (backwards, [1, 3]))
    assert matrix(given) == matrix(plain)


def test_proposals_are_matched_by_name():
    target, weights = {2: 1, 0: 2, 1: 4}, {0: 1, 1: 2, 2: 5}
    wanted = matrix(samplers.independence(target, weights))
    rows = Chain([[1, 2, 5]] * 3, normalize=True)
    for kernel in (
        samplers.independence(target, [5, 1, 2]),
        samplers.independence(target, Target([1, 2, 5])),
        samplers.metropolis_hastings(target, [[5, 1, 2]] * 3),
        samplers.metropolis_hastings(target, rows),
    ):
        assert matrix(kernel) == wanted
    by_series = samplers.metropolis_hastings(target, lambda x: pd.Series(weights, dtype=float))
    assert np.allclose(matrix(by_series), np.array(wanted, dtype=float), rtol=1e-14, atol=0)
    with pytest.raises(chains.ChainError, match="to_dict"):
        samplers.metropolis_hastings(target, lambda x: pd.Series({2: 1, 0: 2})).chain()


def test_states_reorder_a_kernel():
    kernel = samplers.independence({"a": 1, "b": 2, "c": 7}, [1, 1, 1])
    assert (10 * chains.stationary(Chain(kernel, "cba"))).tolist() == [7, 2, 1]


def test_a_kernel_copies_its_proposal():
    rows = {0: [1], 1: {0: 1}}
    kernel = samplers.metropolis_hastings([1, 1], rows)
    rows[0][0], rows[1][1] = 0, 5
    assert matrix(kernel) == [[0, 1], [1, 0]]


def test_large_log_weights_make_the_same_kernel():
    far, near = (
        samplers.independence(Target([offset, offset + 1], log=True), [1, 1])
        for offset in (10**17, -1)
    )
    assert matrix(far) == matrix(near)
    assert (samplers.run(far, 200, 0, rng=0) == samplers.run(near, 200, 0, rng=0)).all()


def test_f_may_refill_one_array():
    buffer = np.zeros(1)

    def f(x):
        buffer[0] = x
        return buffer

    flip = samplers.from_moves([1, 1], lambda x: {1 - x: 1})
    assert samplers.run(flip, 3, 0, f=f).ravel().tolist() == [0, 1, 0]


def test_a_renewal_kernel_names_its_states():
    kernel = samplers.renewal_kernel([1, 2, 3], [2, 1, 1], 1)
    assert chains.is_invariant(Chain(kernel, [2, 0, 1]), kernel.target)


def test_the_means_of_controls_are_matched_by_name():
    u = np.random.default_rng(0).random(50)
    controls, means = pd.DataFrame({"u": u, "square": u * u}), {"square": 1 / 3, "u": 1 / 2}
    for named in (means, pd.Series(means)):
        assert samplers.control_variates(u - u * u, controls, named).mean == pytest.approx(1 / 6)
    with pytest.raises(chains.ChainError, match="same names"):
        samplers.control_variates(u, controls, {"u": 1 / 2, "cube": 1 / 4})


@pytest.mark.parametrize("kind", [samplers.metropolis_hastings, samplers.informed])
@pytest.mark.parametrize("form", [tuple, list, np.array])
def test_one_tuple_state_is_not_a_list_of_next_states(kind, form):
    kernel = kind(samplers.ising(2, 0.3), lambda x: form((-x[0], x[1])))
    for use in (kernel.chain, lambda: kernel((1, 1))):
        with pytest.raises(chains.ChainError, match="not draw one"):
            use()


def test_one_word_is_not_a_list_of_its_letters():
    kernel = samplers.informed({"rain": 1, "sun": 2}, lambda x: "sun" if x == "rain" else "rain")
    for use in (kernel.chain, lambda: kernel("rain")):
        with pytest.raises(chains.ChainError, match="not draw one"):
            use()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: samplers.segmentation([[1, 0], [1]], 0.4, 0.1), "rows of image"),
        (lambda: samplers.matchings([[0, 1], [1]]), "rows of graph"),
        (lambda: samplers.matchings({1: 2}), "not a list of vertices"),
        (lambda: samplers.informed([1, 2], lambda x: np.array(1 - x)).chain(), "not draw one"),
    ],
)
def test_a_misshapen_argument_is_named(make, cause):
    with pytest.raises(chains.ChainError, match=cause):
        make()
