"""What pandas, spreadsheets and databases leave in the tables that they export."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import chains


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "table").write_text(text.replace(" / ", "\n"), encoding="utf-8")
        return tmp_path / "table"

    return save


def assert_counts(found, *sequences):
    names = found.chain.states
    counted = {(names[i], names[j]): found.counts[i, j] for i, j in np.argwhere(found.counts)}
    assert counted == Counter(pair for sequence in sequences for pair in pairwise(sequence))


def test_equal_times_in_a_log_that_is_newest_first(saved):
    log = saved("time,n,state / 5,6,a / 4,5,c / 3,4,b / 3,3,a / 2,2,c / 1,1,b")
    with pytest.warns(chains.ChainWarning, match=r"repeats the time .3.*newest records come first"):
        chains.fit(log)
    assert_counts(chains.fit(log, time=["time", "n"]), "bcabca")
    assert_counts(chains.fit(saved("time,state / 4,a / 3,b / 3,b / 1,a")), "abba")


@pytest.mark.parametrize("header", ["", "from to p / "])
def test_an_edge_list_with_spaces_and_decimal_commas(saved, header):
    P = chains.read(saved(f"{header}a a 0,25 / a b 0,75 / b a 1"))
    assert P.states == ("a", "b") and P.matrix.tolist() == [[0.25, 0.75], [1, 0]]


@pytest.mark.parametrize("mark", ["\\N", "<NA>", "(null)", "[NULL]", "#VALUE!", "#REF!"])
def test_marks_for_a_missing_value(saved, mark):
    log = saved(f"time,state / 1,a / 2,b / 3,{mark} / 4,b / 5,a")
    assert_counts(chains.fit(log), "ab", "ba")


@pytest.mark.parametrize("times", ["112023 122023 12024 22024", "301123 311223 150124 140224"])
def test_dates_of_six_digits(saved, times):
    log = " / ".join(map(",".join, zip(["date", *times.split()], ["state", *"aaba"], strict=True)))
    with pytest.warns(UserWarning, match="two orders"):
        assert_counts(chains.fit(saved(log)), "aaba")


def test_lines_that_are_not_states(saved):
    assert_counts(chains.fit(saved("state / a / b / a / (3 rows)")), "aba")
    assert_counts(chains.fit(saved(pd.Series(list("aba")).to_csv(index=False))), "aba")
    rows = ["12112", "21121", "11221"]
    wide = pd.DataFrame(map(list, rows)).to_csv(index=False)
    assert_counts(chains.fit(saved(wide)), *rows)
    with pytest.warns(UserWarning, match="column numbers that pandas writes"):
        chains.fit(saved(pd.Series([1, 2, 1]).to_csv(index=False)))


def test_a_frame_as_split_json(saved):
    log = pd.DataFrame({"time": [2, 1, 4, 3], "state": list("aaab")})
    assert_counts(chains.fit(saved(log.to_json(orient="split"))), "aaba")


@pytest.mark.parametrize("fit", [chains.fit, chains.fit_counts])
def test_margins_with_spaces_between_thousands(saved, fit):
    table = ";a;b;All / a;900;1 200;2 100 / b;1 000;5;1 005 / All;1 900;1 205;3 105"
    assert fit(saved(table)).counts.tolist() == [[900, 1200], [1000, 5]]


def test_tables_that_may_mean_something_else_give_a_warning(saved):
    with pytest.warns(UserWarning, match="Record 2 has no 'from'.*merged cells"):
        chains.fit(saved("from,to,n / a,a,3 / ,b,4 / b,a,5 / ,b,6"))
    with pytest.warns(UserWarning, match="'NULL' was counted as a state"):
        chains.fit_counts(saved("from,to,n / NULL,a,3 / a,b,4 / b,a,5"))
    with pytest.warns(UserWarning, match="columns summed to one"):
        chains.read(saved(",a,b / a,0.9,0.5 / b,0.1,0.5"), normalize=True)
