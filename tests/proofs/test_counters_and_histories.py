"""A counter or a history is left out of a program state only where it hides nothing."""

import dataclasses
import operator
import pickle
import random
import runpy
import types
from pickle import dumps as serialise

import numpy as np
import pytest
from scipy import stats

from tests.proofs.model import traced_law
from tests.support import assert_close

TURNS = 14
NAMES, TEMPLATE, GETTERS = ("hits",), "{0.hits}", [operator.attrgetter("hits")]


def chance(draw, max_paths=3_000):
    """That it returns something true. The loop before it has too many paths to follow unmerged."""

    def after_a_loop():
        for _ in range(30):
            random.randrange(2)
        return draw()

    return traced_law(after_a_loop, max_paths=max_paths).get(True, 0)


def coin(p=0.3):
    return random.random() < p


def doubled():
    n = 1
    while coin():
        n *= 2
        if n >= 256:
            return True
    return False


def shifted():
    n = 1
    while coin():
        n <<= 1
        if n >= 256:
            return True
    return False


def added_to_itself():
    n = 1
    while coin():
        n += n
        if n >= 256:
            return True
    return False


def with_a_rare_jump():
    n = 0
    for _ in range(TURNS):
        if coin(1e-4):
            n += 100
        else:
            n += 1
    return n >= 100


def with_a_head_start():
    n = 0
    for _ in range(2):
        if not coin(0.7):
            n += 60
    for _ in range(4):
        coin()
    return n >= 100


def with_a_hidden_peak():
    n = 0
    for _ in range(3):
        if coin():
            n += 1
    n += 998
    is_past = n > 1000
    n -= 998
    return is_past


def with_a_moving_limit():
    n, limit = 0, 1000
    for _ in range(3):
        if coin():
            n += 1
    limit = 3
    is_past = n >= limit
    limit = 1000
    return is_past


@pytest.mark.parametrize(
    ("draw", "expected"),
    [
        *((draw, 0.3**8) for draw in (doubled, shifted, added_to_itself)),
        (with_a_rare_jump, 1 - (1 - 1e-4) ** TURNS),
        (with_a_head_start, 0.3**2),
        (with_a_hidden_peak, 0.3**3),
        (with_a_moving_limit, 0.3**3),
    ],
)
def test_a_counter_that_can_reach_its_limit(draw, expected):
    assert_close(chance(draw), expected, 1e-11)


@dataclasses.dataclass(unsafe_hash=True)
class Record:
    hits: int = 0


def counted(make):
    tally = make(hits=0)
    for _ in range(6):
        if coin():
            tally.hits += 1
    return tally


def matched(tally):
    match tally:
        case Record(hits=3):
            return True
    return False


@pytest.mark.parametrize(
    ("make", "is_three"),
    [
        (Record, lambda tally: getattr(tally, NAMES[0]) == 3),
        (Record, lambda tally: getattr(tally, "stih"[::-1]) == 3),
        (Record, matched),
        (Record, lambda tally: tally == Record(3)),
        (Record, lambda tally: "3" in repr(tally)),
        (Record, lambda tally: 3 in vars(tally).values()),
        (Record, lambda tally: dataclasses.astuple(tally) == (3,)),
        (Record, lambda tally: GETTERS[0](tally) == 3),
        (Record, lambda tally: TEMPLATE.format(tally) == "3"),
        (Record, lambda tally: "{.hits}".format(tally) == "3"),  # noqa: UP032
        (Record, lambda tally: pickle.dumps(tally) == pickle.dumps(Record(3))),
        (Record, lambda tally: serialise(tally) == serialise(Record(3))),
        (types.SimpleNamespace, lambda tally: tally == types.SimpleNamespace(hits=3)),
    ],
)
def test_an_attribute_that_is_read_indirectly(make, is_three):
    assert_close(chance(lambda: is_three(counted(make))), stats.binom.pmf(3, 6, 0.3), 1e-12)


class Walker:
    def __init__(self):
        self.visited, self.hits = [0], 0


def shared_by_two_histories():
    first, second = Walker(), Walker()
    for _ in range(4):
        if coin():
            first.visited = second.visited = [0]
    first.visited.append(1)
    return len(second.visited) == 2


def shared_with_a_variable():
    walker, whole = Walker(), [0]
    for _ in range(4):
        if coin():
            walker.visited = whole
    walker.visited.append(1)
    return sum(whole) == 1


def shared_through_a_view():
    walker, whole = Walker(), np.zeros(2)
    walker.hits = np.zeros(1)
    for _ in range(4):
        if coin():
            walker.hits = whole[:1]
    walker.hits += 1
    return whole.sum() == 1


@pytest.mark.parametrize(
    "draw", [shared_by_two_histories, shared_with_a_variable, shared_through_a_view]
)
def test_a_history_that_is_shared_on_some_paths(draw):
    assert_close(chance(draw), 1 - 0.7**4, 1e-12)


class Alarm:
    hits, has_rung = 0, False

    def __init__(self, hits):
        self.hits = hits

    def __setattr__(self, name, value):
        super().__setattr__(name, value)
        if value == 3:
            self.has_rung = True


@pytest.mark.slow
def test_a_count_that_a_library_reads():
    pandas = pytest.importorskip("pandas")
    found = chance(lambda: pandas.DataFrame([counted(Record)]).iloc[0, 0] == 3)
    assert_close(found, stats.binom.pmf(3, 6, 0.3), 1e-12)


def test_a_count_that_is_read_as_it_is_set():
    assert_close(chance(lambda: counted(Alarm).has_rung), stats.binom.sf(2, 6, 0.3), 1e-12)


def tosses():
    history = []
    for _ in range(6):
        history.append(coin())
    return history


def as_array():
    return np.array(tosses())


def cut_short():
    history = tosses()
    history[-2:] = []
    return history[-1]


def reversed_by_a_matrix():
    history = as_array()
    history @= np.eye(6, dtype=bool)[::-1]
    return history[-1]


@pytest.mark.parametrize("draw", [cut_short, reversed_by_a_matrix])
def test_an_earlier_entry_that_becomes_the_last(draw):
    assert_close(chance(draw), 0.3, 1e-12)


class Model:
    def run(self):
        self.side = coin()
        for _ in range(60):
            random.randrange(2)
        return side_of_the_model()


MODEL = Model()


def side_of_the_model():
    return MODEL.side


def test_a_global_that_is_set_as_self_and_named_only_at_the_end():
    assert_close(traced_law(MODEL.run, max_paths=3_000)[True], 0.3, 1e-12)


def test_a_module_that_is_edited_between_two_traces(tmp_path):
    text = """import random
def draw():
    history = []
    for _ in range(6):
        history.append(random.random() < 0.3)
    return history[-{}]
"""
    path = tmp_path / "edited.py"
    for back in (1, 3):
        path.write_text(text.format(back))
        assert_close(chance(runpy.run_path(str(path))["draw"]), 0.3, 1e-12)


def test_a_count_in_an_object_that_is_returned():
    def draw():
        for _ in range(30):
            random.randrange(2)
        return counted(Record)

    assert_close(traced_law(draw, max_paths=3_000)[Record(3)], stats.binom.pmf(3, 6, 0.3), 1e-12)


def test_attributes_that_hide_nothing_are_left_out():
    def draw():
        walker = Walker()
        for _ in range(40):
            moves = coin(0.01)
            walker.hits += moves
            walker.visited.append(walker.visited[-1] ^ moves)
        walker.name = getattr(walker, "name", "{:.1f}".format(0))  # noqa: UP032
        return walker.visited[-1] == 1

    assert_close(chance(draw), (1 - 0.98**40) / 2, 1e-12)
