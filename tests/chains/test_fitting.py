"""Counting, intervals and the order test."""

import io
import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import chains
from chains import gallery
from tests.support import ROOT

COUNTS = [[1, 2], [1, 1]]  # Of a a b · b a, and a b b, with a gap at the dot.
LONG = "id,time,state\n1,1,a\n1,2,a\n1,3,b\n1,4,NA\n1,5,b\n1,6,a\n2,1,a\n2,2,b\n2,3,b\n"
HEAD, *RECORDS = LONG.splitlines()


def fitted(folder, content):
    (folder / "log.csv").write_text(content)
    return chains.fit(folder / "log.csv")


@pytest.mark.parametrize(
    "sequences",
    [
        [["a", "a", "b", None, "b", "a"], ["a", "b", "b"]],
        ["a", "a", "b", math.nan, "b", "a", pd.NA, "a", "b", "b"],
        np.array([[3, 3, 7], [7, 3, math.nan], [3, 7, 7]]),
        [np.array([-1, -1, 1]), np.array([1, -1, 1, 1])],
        [np.array([5, 5, 9000]), np.array([9000, 5, 9000, 9000])],
        [(0, 1), (0, 1), (1, 0), (1, 0), (0, 1), (1, 0)],
        "aabbab",
        pd.read_csv(io.StringIO(LONG)).sample(frac=1, random_state=0),
        pd.DataFrame(
            {"id": [1, 2], "t1": ["a", "b"], "t2": ["a", "a"], "t3": ["b", "b"], "t4": [None, "b"]}
        ),
    ],
)
def test_sequences_in_memory(sequences):
    found = chains.fit(sequences)
    assert found.counts.tolist() == COUNTS and found.unobserved == []
    assert found.chain.matrix.tolist() == [[1 / 3, 2 / 3], [0.5, 0.5]]


@pytest.mark.parametrize(
    "content",
    [
        LONG,
        "Visits\n\n" + LONG.replace(",", " ; ").replace("NA", "").replace("\n", "\r\n\r\n"),
        "\n".join([HEAD, *RECORDS[::-1]]),
        "patient,date,stage\n"
        + "".join(f"{r[0]},{int(r[2]) + 10}/01/2024,{r[4:]}\n" for r in RECORDS[::-1]),
        "name,2001,2002,2003,2004\np,a,a,b,\nq,b,a,b,b\n",
        "a,a,b\nb,a,b,b\n",
        "a,a,b,b,a,b\n",
        "state\na\na\nb\n\nb\na\nb\nb\n",
        "a\na\nb\nb\na\nb\n",
    ],
)
def test_sequences_in_files(tmp_path, content):
    found = fitted(tmp_path, content)
    assert found.chain.states == ("a", "b") and found.counts.tolist() == COUNTS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("who,when,what\n" + "\n".join(RECORDS), "--state"),
        ("who,time,state\n" + "\n".join(RECORDS), "--id"),
        ("date,state\n02/03/2024,a\n01/04/2024,b\n03/02/2024,a\n", "day first"),
        ("state\na\n", "no transition"),
        ("id,time,state\n", "no observations"),
    ],
)
def test_an_ambiguous_file_is_refused(tmp_path, content, message):
    with pytest.raises(chains.ChainError, match=message):
        fitted(tmp_path, content)


def test_a_state_never_left_gets_no_uniform_row():
    with pytest.warns(chains.ChainWarning, match="'c'.*absorbing"):
        found = chains.fit("abac", pseudo_count=1)
    assert found.unobserved == ["c"]
    assert found.chain.matrix.tolist() == [[0.2, 0.4, 0.4], [0.5, 0.25, 0.25], [0, 0, 1]]
    assert found.intervals[2].tolist() == [[0, 1]] * 3


@pytest.mark.slow
def test_intervals_cover_and_the_order_test_holds_its_level():
    """Both rates are 0.95 to within about four standard errors."""
    matrix = gallery.four_states().matrix.astype(float)
    fits = list(map(chains.fit, chains.simulate(matrix, 2000, replicas=500, rng=0)))
    inside = np.array(
        [(f.intervals[..., 0] <= matrix) & (matrix <= f.intervals[..., 1]) for f in fits]
    )
    assert 0.93 < inside[:, matrix > 0].mean() < 0.97 and inside[:, matrix == 0].all()
    assert 0.91 < np.mean([f.order_test.p_value > 0.05 for f in fits]) < 0.99
    interval = stats.binomtest(
        int(fits[0].counts[0, 1]), int(fits[0].counts[0].sum())
    ).proportion_ci(method="wilson")
    assert fits[0].intervals[0, 1] == pytest.approx(interval)


def test_second_order_is_noticed():
    assert chains.fit("aabb" * 30).order_test.p_value < 1e-10


def test_the_commands(command, tmp_path, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(LONG.encode())))
    found = json.loads(command("fit", "-", "--json", "--exact", "-o", tmp_path / "fitted.csv"))
    assert found["counts"] == COUNTS and found["matrix"][0] == ["1/3", "2/3"]
    hit = json.loads(
        command("hit", tmp_path / "fitted.csv", "b", "--start", "a", "--within", 2, "--json")
    )
    assert (hit["probability"], hit["mean_time"]) == (["8/9"], ["3/2"])
    assert "95% interval" in command("fit", ROOT / "examples" / "visits.csv")


@pytest.mark.parametrize(
    "content",
    [
        "id,time,state\n1,1,1\n1,2,1.0\n1.0,3,2.0\n1,4,2\n1,5,1\n1,6,2\n",
        ",0,1,2,3\n0,1,1,2,\n1,2,1,2,2\n",
        "id,2004,2003,2002,2001\np,-,2,1,1\nq,2,2,1,2\n",
    ],
)
def test_numbers_as_states(tmp_path, content):
    found = fitted(tmp_path, content)
    assert found.chain.states == ("1", "2") and found.counts.tolist() == COUNTS


def test_a_repeated_time_is_noted():
    found = chains.fit(pd.DataFrame({"time": [1, 2, 2, 3], "state": list("abba")}))
    assert any(note.startswith("Record 3 repeats the time 2") for note in found.notes)


def test_ordered_categories_are_times():
    times = pd.Categorical(list("pqrstu"), list("utsrqp"), ordered=True)
    assert (
        chains.fit(pd.DataFrame({"time": times, "state": list("babbaa")})).counts.tolist() == COUNTS
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("home,state\n1,a\n1,a\n2,b\n2,b\n", "If 'home' tells sequences apart"),
        ("time,state\n3 (late),a\n2,b\n1,a\n", "file order"),
        ("date,state\n01/03/2024,a\n02/01/2024,b\n03/02/2024,a\n", "day first"),
        ("state\nsun\nSun\nsun\n", "two states"),
    ],
)
def test_a_guess_that_matters_warns(tmp_path, content, message):
    with pytest.warns(chains.ChainWarning, match=message):
        fitted(tmp_path, content)


@pytest.mark.parametrize("total", [1, 2, 5, 20, 200])
def test_intervals_cover_a_rare_move(total):
    """By the binomial sum. Wilson's own interval covers 84% at an expected count of 0.17."""
    seen, table = np.arange(total + 1), np.zeros((total + 2, total + 2))
    table[:-1, 0], table[:-1, 1], table[-1, 0] = seen, total - seen, 1
    low, high = chains.fit_counts(table).intervals[:-1, 0].T
    chances = np.concatenate([low[1:] * (1 - 1e-9), high[:-1] * (1 + 1e-9)])[:, None]  # The dips.
    is_inside = (low <= chances) & (chances <= high)
    assert (stats.binom.pmf(seen, total, chances) * is_inside).sum(axis=1).min() > 0.92
    for count in range(4, min(total - 3, 9)):
        wilson = stats.binomtest(count, total).proportion_ci(method="wilson")
        assert (low[count], high[count]) == pytest.approx(wilson, rel=1e-12)
