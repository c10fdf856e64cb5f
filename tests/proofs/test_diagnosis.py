"""A failure leads to the bug, and the advice in an error works when it is followed."""

import collections
import itertools
import math
import random
import re

import networkx as nx
import numpy as np
import pytest

import chains
import proofs

FIELD, COUPLING = [0.1, -0.3, 0.2, 0.4], 0.4
ISING = {
    x: math.exp(COUPLING * sum(a * b for a, b in itertools.pairwise(x)) + np.dot(FIELD, x))
    for x in itertools.product((-1, 1), repeat=4)
}
# Each bug, with the first site whose update it spoils.
PLANTED = {
    "a wrong entry in a table": 1,
    "the last site wraps around": 3,
    "the first site reads s[-1]": 0,
    "the right neighbour's bound is off by one": 2,
    "a neighbour is read from the old state": 1,
    "the factor 2 is missing": 0,
    "one field has the wrong sign": 2,
    "the field's index is stale": 1,
    "a site counts itself": 3,
    "the chance is clipped": 1,
}


def sweep(x, bug, rule, order=range(4)):
    s = list(x)
    for i in order:
        source = x if bug == "a neighbour is read from the old state" else s
        left = source[i - 1] if i or bug == "the first site reads s[-1]" else 0
        bound = 2 if bug == "the right neighbour's bound is off by one" else 3
        around = left + (s[i + 1] if i < bound else 0)
        field = FIELD[max(i - 1, 0) if bug == "the field's index is stale" else i]
        if (bug, i, around) == ("a wrong entry in a table", 1, 2):
            around = 1
        if (bug, i) == ("the last site wraps around", 3):
            around += s[0]
        if (bug, i) == ("a site counts itself", 3):
            around += 0.5 * s[i]
        if (bug, i) == ("one field has the wrong sign", 2):
            field = -field
        energy = (1 if bug == "the factor 2 is missing" else 2) * (COUPLING * around + field)
        if bug == "the chance is clipped":
            energy = min(max(energy, -2.1), 2.1)
        if rule == "gibbs":
            s[i] = 1 if random.random() < 1 / (1 + math.exp(-energy)) else -1
        elif random.random() < math.exp(-s[i] * energy):
            s[i] = -s[i]
    return tuple(s)


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["gibbs", "metropolis"])
@pytest.mark.parametrize("bug", PLANTED)
def test_the_site_of_a_planted_bug_is_found(bug, rule):
    verdict = proofs.check_invariant(lambda x: sweep(x, bug, rule), ISING, real_calls=0)
    assert verdict.witness.site == PLANTED[bug], verdict
    assert verdict.witness.replay() == verdict.witness.move[1]
    assert "unbalanced" not in str(verdict)
    if verdict.witness.draw is not None:  # An uphill Metropolis move is decided by no draw.
        assert verdict.witness.draw.turn == f"turn {PLANTED[bug] + 1} (i = {PLANTED[bug]})"


def test_the_faulty_chance_stands_beside_the_conditional_in_any_order_of_sites():
    bug = "a wrong entry in a table"
    verdict = proofs.check_invariant(lambda x: sweep(x, bug, "gibbs", [2, 0, 1, 3]), ISING)
    drawn, conditional = (1 / (1 + math.exp(2 * (COUPLING * k - 0.3))) for k in (1, 2))
    assert re.search(
        rf"x\[1\] = -1 with probability {drawn:.4f}.* is {conditional:.4f}", str(verdict)
    )
    assert "Every other update is right" in str(verdict) and verdict.witness.at[::2] == (1, 1)


def test_a_proposal_of_many_sites_is_not_read_as_a_sweep():
    def step(x):
        y = tuple([random.choices((-1, 1), [1, 2])[0] for _ in x])
        return y if random.random() < ISING[y] / ISING[x] else x

    assert "Most unbalanced move" in str(proofs.check_invariant(step, ISING))


def test_updates_in_a_random_order_are_narrowed_down_as_advised():
    def update(x, i, rng):
        return sweep(x, "one field has the wrong sign", "gibbs", [i])

    def step(x, rng):
        for _ in range(2):
            x = update(x, rng.integers(4), rng)
        return x

    text = str(proofs.check_invariant(step, ISING))
    assert "check each update alone" in text and "unbalanced" not in text
    alone = [proofs.check_invariant(lambda x, rng, i=i: update(x, i, rng), ISING) for i in range(4)]
    assert list(map(bool, alone)) == [True, True, False, True]


def test_a_draw_shows_its_chances_and_its_turn_though_some_turns_do_not_draw():
    def pick():
        return random.choices("ab", [1, 3])[0]

    def draw():
        found = ""
        for row in range(2):
            for column in range(3):
                if column == 2 - row:
                    found += pick()
        return found

    first, second = proofs.check_law(draw, {"bb": 1}).witness.draws
    assert (first.probability, first.chances) == (0.25, (0.25, 0.75))
    assert first.turn == "turn 1 (row = 0), turn 3 (column = 2)"
    assert second.turn == "turn 2 (row = 1), turn 2 (column = 1)"


def test_long_states_can_be_told_apart():
    states = [tuple(np.arange(100) == k) for k in (50, 51, 52)]
    verdict = proofs.check_sampler(
        lambda x: random.choice(states), dict(zip(states, [1, 2, 4], strict=True))
    )
    assert len({row[0] for row in verdict.table[1:]}) == 3
    assert "[51]=True" in str(verdict) and "np." not in str(verdict)


W = {0: 1, 1: 3, 2: 2}
LOGS = {x: math.log(w / 6) for x, w in W.items()}


def walk(x, rng):
    y = int(rng.integers(3))
    return y if rng.random() < W[y] / W[x] else x


def with_info(x, rng):
    return walk(x, rng), {"accepted": True}


def with_flag(x, rng):
    return walk(x, rng), True


def carrying(state, rng):
    y = walk(state[0], rng)
    return y, state[1] + (LOGS[y] + 0.3) - (LOGS[state[0]] + 0.3)


def on_an_array(x, rng):
    x[0] = walk(x[0], rng)
    return x


def legacy(x, rng):
    return rng.randint(2)


def annotated(x, rng: np.random.RandomState):
    return rng.randint(2)


class Lifted:
    def __init__(self):
        self.x, self.direction = 0, 1

    def step(self):
        y = (self.x + self.direction) % 3
        if random.random() < W[y] / W[self.x]:
            self.x = y
        else:
            self.direction *= -1

    def step_from(self, x):
        self.x = x
        self.step()
        return self.x

    def step_and_tell(self):
        self.step()
        return self.x


def toggle(graph):
    if random.random() < 0.5:
        (graph.remove_edge if graph.has_edge(0, 1) else graph.add_edge)(0, 1)
    return graph


HIDDEN = collections.deque([np.random.default_rng()])
check, trace = proofs.check_sampler, proofs.trace
OBJECT = {"start": Lifted(), "key": lambda s: s.x}
ADVICE = {
    "log=True": (lambda: check(walk, LOGS), lambda: check(walk, LOGS, log=True)),
    "need states=": (lambda: check(walk, W.get), lambda: check(walk, W.get, states=range(3))),
    "or start=": (lambda: trace(walk), lambda: check(walk, LOGS.get, start=0, log=True)),
    "return the state alone": (
        lambda: check(with_info, W),
        lambda: check(lambda x, rng: with_info(x, rng)[0], W),
    ),
    "step(x, rng)[0]": (
        lambda: check(with_flag, W),
        lambda: check(lambda x, rng: with_flag(x, rng)[0], W),
    ),
    "drops the float": (
        lambda: check(carrying, {(x, LOGS[x]): W[x] for x in W}),
        lambda: check(carrying, W, start=(0, LOGS[0]), key=lambda s: s[0]),
    ),
    "key=tuple": (
        lambda: check(on_an_array, {(x,): W[x] for x in W}),
        lambda: check(on_an_array, {(x,): W[x] for x in W}, start=np.array([0]), key=tuple),
    ),
    "annotate it": (lambda: check(legacy, [1, 1]), lambda: check(annotated, [1, 1])),
    "as Lifted.step": (lambda: check(Lifted().step, W), lambda: check(Lifted.step, W, **OBJECT)),
    "object that holds it as start=": (
        lambda: trace(Lifted().step_from, W),
        lambda: check(Lifted.step, W, **OBJECT),
    ),
    "(step(s), s)[1]": (
        lambda: check(Lifted.step_and_tell, W, **OBJECT),
        lambda: check(lambda s: (Lifted.step_and_tell(s), s)[1], W, **OBJECT),
    ),
    "Add that attribute to the key": (
        lambda: trace(Lifted.step, **OBJECT),
        lambda: trace(Lifted.step, start=Lifted(), key=lambda s: (s.x, s.direction)),
    ),
    "Pass as key=": (
        lambda: trace(dict, start={"k": 0}),
        lambda: trace(lambda s: dict(s), start={"k": 0}, key=lambda s: s["k"]),
    ),
    "one such object as start=": (
        lambda: check(toggle, {nx.empty_graph(2): 1, nx.path_graph(2): 1}),
        lambda: check(toggle, [1, 1], start=nx.path_graph(2), key=nx.number_of_edges),
    ),
    "raise max_states": (
        lambda: proofs.check_irreducible(walk, start=0, max_states=1),
        lambda: proofs.check_irreducible(walk, start=0, max_states=3),
    ),
    "than max_paths": (lambda: trace(walk, W, max_paths=2), lambda: trace(walk, W, max_paths=9)),
    "Pass the generator in": (
        lambda: trace(lambda x: x + (HIDDEN[0].random() > 2), [0]),
        lambda: trace(lambda x, rng: x + (rng.random() > 2), [0]),
    ),
    "seed once, outside": (
        lambda: trace(lambda x: walk(x, np.random.default_rng(1)), W),
        lambda: trace(lambda x, fixed=np.random.default_rng(1): walk(x, fixed), W),  # noqa: B008
    ),
    "Trace in floats": (
        lambda: proofs.law(lambda rng: rng.geometric(0.5) > 1, arithmetic="exact"),
        lambda: proofs.law(lambda rng: rng.geometric(0.5) > 1),
    ),
    "check_simulation": (
        lambda: proofs.law(lambda rng: rng.vonmises(0, 1) > 0),
        lambda: proofs.check_simulation(lambda rng: rng.vonmises(0, 1) > 0, [1, 1], n=1000, rng=0),
    ),
    "Wrap it in a lambda": (
        lambda: check(lambda x, rng, beta: x, W),
        lambda: check(lambda x, rng: walk(x, rng), W),
    ),
    "proofs.trace(step, states)": (
        lambda: chains.stationary(walk),
        lambda: chains.stationary(trace(walk, W)).all(),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("advice", ADVICE)
def test_advice_works_when_it_is_followed(advice):
    mistaken, mended = ADVICE[advice]
    try:
        said = mistaken()
        assert not said
    except chains.ChainError as error:
        said = error
    assert advice in str(said)
    assert mended()


def test_a_step_that_returns_more_than_its_state_is_not_said_to_have_raised():
    verdict = check(with_info, W)
    assert verdict.status == "inconclusive" and "raised" not in str(verdict)
