"""Real objects through `start=` and `key=`: right ones pass, and each has a broken twin."""

import copy
import dataclasses
import importlib.util
import math
import random
import threading
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import chains
import proofs
from tests.support import SHARED, needs_shared

W = {0: 1, 1: 3, 2: 2}


def position(sampler):
    return sampler.x


def check(start, target=W, check=proofs.check_sampler, **options):
    options = {"max_paths": 2000} | options
    return check(type(start).step, target, start=start, key=position, **options)


class Cached:
    """It has its own generator, a lock, a counter, a history, and a cache that starts empty."""

    def __init__(self, bug=None, dtype=float):
        self.rng, self.lock, self.bug, self.dtype = (
            np.random.default_rng(0),
            threading.Lock(),
            bug,
            dtype,
        )
        self.x, self.logp, self.steps, self.history = 0, None, 0, []

    def step(self):
        if self.logp is None:
            self.logp = self.dtype(math.log(W[self.x]))
        y = int(self.rng.integers(3))
        change = self.dtype(math.log(W[y])) - self.logp
        is_accepted = self.rng.random() < math.exp(change)
        if is_accepted or self.bug == "always" or (self.bug == "late" and self.steps > 200):
            self.logp += change
        self.x, self.steps = y if is_accepted else self.x, self.steps + 1
        self.history.append(self.x)


@pytest.mark.parametrize("dtype", [float, np.float32])
def test_counters_histories_and_rounding_do_no_harm_and_the_object_is_untouched(dtype):
    start = Cached(dtype=dtype)
    state = start.rng.bit_generator.state
    verdict = check(start)
    assert verdict and "could have been missed" in str(verdict) and "on one object" in str(verdict)
    assert (start.steps, start.history, start.rng.bit_generator.state) == (0, [], state)


def test_the_matrix_of_an_object_is_that_of_its_keys():
    chain = proofs.trace(Cached.step, [2, 1, 0], start=Cached(), key=position, max_paths=4000)
    wanted = np.array([[3, 2, 1], [4 / 3, 4, 2 / 3], [2, 2, 2]]) / 6
    assert list(chain.states) == [2, 1, 0]
    np.testing.assert_allclose(chain.matrix, wanted, rtol=1e-12)


def test_a_stale_cache_is_named_with_the_draws_that_spoil_it():
    verdict = check(Cached("always"))
    assert (verdict.failed, verdict.method) == ("invariant", "exact")
    assert verdict.witness.attributes == ["logp"]
    assert "self.rng.random()" in str(verdict) and "is above" in str(verdict)


def test_a_bug_that_comes_late_is_left_to_the_real_run():
    assert check(Cached("late"), real_calls=0)
    assert check(Cached("late"), real_calls=30_000).method == "statistical"


@dataclasses.dataclass(slots=True)
class Lifted:
    weights: dict
    turns: bool = True
    x: int = 0
    direction: int = 1
    steps: int = 0

    def step(self):
        y, self.steps = (self.x + self.direction) % len(self.weights), self.steps + 1
        if random.random() < Fraction(self.weights[y], self.weights[self.x]):
            self.x = y
        elif self.turns:
            self.direction *= -1


@pytest.mark.slow
@pytest.mark.parametrize("arithmetic", ["float", "exact"])
def test_a_lifted_walk_with_a_counter_is_right(arithmetic):
    verdict = check(Lifted(W), arithmetic=arithmetic)
    assert verdict and verdict.witness.attributes == ["direction"]
    assert check(Lifted(W, turns=False), arithmetic=arithmetic).failed == "invariant"


@pytest.mark.slow
def test_what_the_mean_matrix_of_a_lifted_walk_hides_is_not_passed():
    assert check(Lifted(W), check=proofs.check_detailed_balance).status == "inconclusive"
    ring = dict(enumerate([1, 2, 2, 2]))
    # A rejection turns it round, so position plus direction changes parity at every step.
    verdict = check(Lifted(ring), ring)
    whole = {"start": Lifted(ring), "key": lambda s: (s.x, s.direction), "max_paths": 2000}
    chain = proofs.trace(Lifted.step, **whole)
    assert chains.period(chain) == 2 and verdict


class Clocked:
    """It goes to 0 or 1 on even steps, and to 1 or 2 on odd ones."""

    def __init__(self):
        self.x = self.steps = 0

    def step(self):
        self.x, self.steps = self.steps % 2 + random.randrange(2), self.steps + 1


def test_a_law_that_never_settles_is_periodic_though_its_key_can_stay_put():
    assert check(Clocked(), [1, 2, 1]).failed == "aperiodic"
    assert check(Clocked(), [1, 2, 1], proofs.check_invariant)


@pytest.mark.slow
@pytest.mark.parametrize("bug", [False, True])
def test_a_counter_that_chooses_the_site(bug):
    def step(state):
        i, x = state["steps"] % 3, state["x"]
        x[i] = random.random() < (0.5 if bug and i == 2 else 2 / 3)
        state["steps"] += 1

    verdict = proofs.check_sampler(
        step,
        lambda x: 2 ** sum(x),
        start={"x": np.zeros(3, int), "steps": 0},
        key=lambda state: state["x"],
        max_paths=4000,
    )
    assert (verdict.failed, verdict.method) == ("invariant" if bug else None, "exact")


class Drifting:
    def __init__(self, bug):
        self.x, self.laziness, self.bug = 0, 0.5, bug

    def step(self):
        y = random.randrange(3)
        self.laziness = 3.9 * self.laziness * (1 - self.laziness)
        if random.random() < self.laziness * min(1, 1 if self.bug else W[y] / W[self.x]):
            self.x = y


@pytest.mark.slow
@pytest.mark.parametrize("bug", [False, True])
def test_endless_objects_are_judged_by_a_real_run(bug):
    verdict = check(Drifting(bug), real_calls=30_000)
    assert (verdict.status, verdict.method) == ("fail" if bug else "inconclusive", "statistical")
    assert "laziness is" in str(verdict)


@pytest.mark.parametrize("overruns", [False, True])
def test_a_preallocated_history_may_run_out_but_a_random_overrun_is_a_fail(overruns):
    class Sampler:
        def __init__(self):
            self.x, self.steps, self.history = 0, 0, np.zeros(100)
            self.proposal = stats.randint(0, 3)

        def step(self):
            self.x = int(self.proposal.rvs())
            self.history[self.steps] = self.x
            self.steps += 1 + overruns * self.x

    verdict = check(Sampler(), [1, 1, 1], real_calls=1000, max_paths=400)
    assert verdict.failed == "runs" if overruns else verdict


def test_states_that_the_start_never_reaches():
    target = W | {3: 1}
    assert check(Cached(), target).witness.unreachable == 3
    assert check(Cached(), target, proofs.check_invariant).status == "inconclusive"
    assert check(Cached(), {0: 1, 1: 3}).witness.move[1] == 2


def test_a_closure_in_the_object_sees_the_copy():
    class Sampler:
        def __init__(self):
            self.x, self.draw = 0, random.random
            self.ratio = lambda y: W[y] / W[self.x]

        def step(self):
            y = random.randrange(3)
            self.x = y if self.draw() < self.ratio(y) else self.x

    assert "all that the start can reach" in str(check(Sampler())) and check(Sampler())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"key": position}, "needs one such object"),
        ({"start": Cached(), "key": "x"}, "key= is a function"),
        ({"start": Cached(), "key": vars}, "gave no state"),
        ({"start": Cached(), "key": lambda s: (s.x,)}, "not among the target's states"),
    ],
)
def test_bad_objects_and_keys(options, message):
    with pytest.raises(chains.InvalidArgumentError, match=message):
        proofs.check_sampler(Cached.step, W, **options)


def test_graphs_as_states_are_put_back_and_never_pass_by_staying_put():
    target = {nx.empty_graph(2): 1, nx.path_graph(2): 5}
    before = copy.deepcopy(list(target))

    def toggle(graph):
        (graph.remove_edge if graph.has_edge(0, 1) else graph.add_edge)(0, 1)
        return graph

    assert "in place" in proofs.check_detailed_balance(toggle, target).summary
    with pytest.raises(proofs.TraceError, match="in place"):
        proofs.trace(toggle, target)
    assert "in place" in proofs.check_local_balance(toggle, target.get, list(target)).summary
    assert all(map(nx.utils.graphs_equal, target, before))


def test_a_graph_is_no_reason_to_judge_at_single_precision():
    def redraw(graph):
        graph.clear_edges()
        if random.random() < 0.5 + 1e-7 and not nx.has_path(graph, 0, 1):
            graph.add_edge(0, 1)

    verdict = proofs.check_sampler(redraw, [1, 1], start=nx.path_graph(2), key=nx.number_of_edges)
    assert verdict.failed == "invariant" and "float32" not in str(verdict)


def test_objects_as_states_may_keep_caches_and_counters():
    class Town:
        def __init__(self, size):
            self.size, self.visits = size, 0

    towns = [Town(size) for size in W.values()]

    def step(town):
        town.visits += 1
        town.roads = towns
        there = random.choice(town.roads)
        return there if random.random() < there.size / town.size else town

    proofs.assert_sampler(step, {town: town.size for town in towns})
    assert [vars(town) for town in towns] == [{"size": size, "visits": 0} for size in W.values()]


def shared_builders():
    if not SHARED.is_dir():
        return {}
    spec = importlib.util.spec_from_file_location("objects", SHARED / "cases" / "objects.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.BUILDERS


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize("name", shared_builders())
def test_acceptance_case(name):
    case = shared_builders()[name]()
    verdict = proofs.check_sampler(case.step, case.weights, start=case.start, key=case.key)
    assert verdict.status == case.verdict, verdict
