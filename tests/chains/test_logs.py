"""Logs in files and frames: every column gets a role, or the user is told."""

import datetime as dt
import io
import json
import tracemalloc
from collections import Counter

import numpy as np
import pandas as pd
import polars as pl
import pytest

import chains
from tests.support import SHARED, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore:No step out of")


def steps(data, **options):
    found = chains.fit(data, **options)
    names = list(map(str, found.chain.states))
    return {names[i] + names[j]: found.counts[i, j] for i, j in np.argwhere(found.counts)}


def pairs(*sequences):
    return Counter("".join(s[k : k + 2]) for s in sequences for k in range(len(s) - 1))


@pytest.fixture
def saved(tmp_path):
    def save(text, name="log.csv"):
        (tmp_path / name).write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")
        return tmp_path / name

    return save


@pytest.fixture(params=["file", "pandas", "indexed", "polars"])
def table(request, saved):
    """The same text in each form. A slash between spaces ends a line."""

    def make(text):
        if request.param == "file":
            return saved(text)
        text = text.replace(" / ", "\n")
        if request.param == "polars":
            return pl.read_csv(text.encode())
        is_indexed = request.param == "indexed" and "," in text.split("\n")[0]
        return pd.read_csv(io.StringIO(text), index_col=0 if is_indexed else None)

    return make


@pytest.mark.parametrize(
    ("text", "sequences"),
    [
        ("PatientID,Visit No,Status / 1,2,b / 2,1,c / 1,1,a / 2,2,a", ["ab", "ca"]),
        ("timestamp,session,page / 1,k,a / 2,m,a / 3,k,b / 4,m,c", ["ab", "ac"]),
        ("event_id,user_id,ts,state / 1,u,2,b / 2,v,1,c / 3,u,1,a / 4,v,2,c", ["ab", "cc"]),
        ("id,created,mood / 1,2024-03-01,c / 1,2024-01-01,a / 1,2024-02-01,b", ["abc"]),
        ("id,event_time,state / 1,30,c / 1,17,b / 1,2,a", ["abc"]),
        ("month,year,state / 1,2024,b / 12,2023,a / 2,2024,c", ["abc"]),
        ("date,time,state / 2024-01-02,8:00,c / 2024-01-01,10:00,b / 2024-01-01,9:00,a", ["abc"]),
        ("date,month,state / 2024-01-01,1,b / 2023-12-01,12,a / 2024-02-01,2,c", ["abc"]),
        ("id,born,t,state,cost / 1,1980-01-01,2,b,1.5 / 1,1980-01-01,1,a,9.5", ["ab"]),
        ("id,t,state,sex,weight / 1,1,a,f,61 / 1,2,b,f,62 / 2,1,b,m,80 / 2,2,a,m,79", ["ab", "ba"]),
        ("id,state,cost / 1,a,3.5 / 1,b,1.25 / 1,c,8", ["abc"]),
        ("id,start,end,state / 1,5,9,b / 1,0,5,a", ["ab"]),
        ("id,start,end,status / 1,0.5,9,b / 1,0,0.5,a", ["ab"]),
        ("id,t,state,initial_state / 1,1,a,a / 1,2,b,a / 1,3,c,a", ["abc"]),
        ("state_t1,state_t / a,b / b,b / c,a", ["ba", "bb", "ac"]),
        ("id,t,state / 1,1,a / 1,2,NA / 1,3,b / 1,4,a", ["ba"]),
        ("state,next_state / a,c / a,c / b,a", ["ac", "ac", "ba"]),
        ("id,date,rating,prev_rating / 1,2020,b,a / 1,2021,c,b / 2,2020,c,c", ["abc", "cc"]),
        ("to,from,count / a,b,2 / b,a,1", ["ba", "ba", "ab"]),
        ("from,to,n / 0,0,1 / 0,1,2 / 1,0,1", ["00", "01", "01", "10"]),
        ("state,a,b / a,1,2 / b,1,0", ["aa", "ab", "ab", "ba"]),
        ("path,count / a > b > c,2 / b,5 / c->a,1", ["abc", "abc", "ca"]),
        ("subj,t1,t2 / 1,2,2 / 2,3,1 / 3,1,2", ["22", "31", "12"]),
        ("name,sex,w10,w2,w1 / p,f,c,b,a / q,f,a,a,b", ["abc", "baa"]),
        ("t1,t2,t3,freq / a,b,a,2 / b,b,a,1", ["aba", "aba", "bba"]),
        ("start,middle,end / a,b,a / b,b,a", ["aba", "bba"]),
    ],
)
def test_a_clear_table_gives_its_steps_with_no_warning(table, text, sequences):
    assert steps(table(text)) == pairs(*sequences)


@pytest.mark.parametrize(
    ("text", "named", "answer", "sequences"),
    [
        ("t,cage,state / 1,k,a / 2,m,a / 3,k,b / 4,m,c", "id=", {"id": "cage"}, ["ab", "ac"]),
        ("t,sky,state / 1,k,a / 2,m,a / 3,k,b / 4,m,c", "ignore=", {"ignore": "sky"}, ["aabc"]),
        ("id,k,state / 1,2,b / 1,1,a / 1,3,c", "time=", {"time": "k"}, ["abc"]),
        ("id,age,state / 1,61.5,b / 1,60,a / 1,69,c", "time=", {"time": "age"}, ["abc"]),
        ("t,state / 1,a / 2,b / 1,c / 2,a", "ignore=", {"ignore": "t"}, ["abca"]),
        (
            "site,id,t,state / x,1,1,a / x,1,2,b / y,1,1,c / y,1,2,a",
            "id=",
            {"id": ["site", "id"]},
            ["ab", "ca"],
        ),
        (
            "id,visit,date,state / 1,1,2024-02-01,a / 1,2,2024-01-01,b",
            "time=",
            {"time": "visit"},
            ["ab"],
        ),
        (
            "id,weight,state / 1,2,a / 1,2,b / 2,1,b / 2,1,a",
            "weight=",
            {"weight": "weight"},
            ["ab", "ab", "ba"],
        ),
        (
            "id,year,state,job / 1,1,TX,a / 1,2,TX,b / 2,1,CA,b / 2,2,CA,a",
            "state=",
            {"state": "job"},
            ["ab", "ba"],
        ),
        (
            "state,other / a,b / b,b / b,a",
            "source=",
            {"source": "other", "target": "state"},
            ["bba", "ab"],
        ),
        ("k,m,n / a,b,2 / b,a,1", "source=", {"source": "k", "target": "m"}, ["ab", "aba"]),
        ("path,sales / a > b,2 / b > a,1", "weight=", {"weights": "sales"}, ["ab", "aba"]),
        ("path / a-b-b / b-a / a-a-b", "separator=", {"separator": "-"}, ["abb", "ba", "aab"]),
        ("id,seq / 1,ABB / 2,BA", "state=", {"separator": ""}, ["ABB", "BA"]),
        ("sex,t1,t2 / 1,1,2 / 1,2,2 / 2,2,1", "ignore=", {"ignore": "sex"}, ["1221"]),
    ],
)
def test_an_unused_column_that_matters_stops_the_call(table, text, named, answer, sequences):
    with pytest.raises(chains.FormatError, match=named):
        chains.fit(table(text))
    assert steps(table(text), **answer) == pairs(*sequences)


@pytest.mark.parametrize(
    "text",
    [
        "from,to,probability / a,a,0.5 / a,b,0.5 / b,a,1",
        "state,a,b / a,0.5,0.5 / b,0.25,0.75",
        "state,count / a,5 / b,3 / c,9",
        "a,b / 50,9 / 8,30",
        "c1,c2,c3,c4 / 90.5,9,0,0.5 / 9,80.5,10,0.5 / 70.5,9,20,0.5",
        "from,to,weight / a,a,0.5 / a,b,0.5 / b,a,1",
        "t,value / 1,0.31 / 2,0.77 / 3,0.12",
    ],
)
def test_counts_and_probabilities_are_never_states(table, text):
    with pytest.raises(chains.FormatError):
        chains.fit(table(text))


@pytest.mark.parametrize(
    "given", [[[0.5, 0.5], [0.1, 0.9]], np.array([[50, 9], [8, 30]]), {("a", "b"): 3}]
)
def test_a_matrix_in_memory_is_sent_to_fit_counts(given):
    with pytest.raises(chains.ChainError, match="fit_counts"):
        chains.fit(given)


MOMENTS = [dt.datetime(2023, 11, 28, 21, 5), dt.datetime(2023, 12, 14), dt.datetime(2024, 2, 3, 9)]
FORMATS = (
    "%d/%m/%Y|%m/%d/%Y %H:%M|%d.%m.%y|%d %b %Y|%B %d, %Y|%d%b%Y|%b-%y|%Y/%m/%d|%m.%Y|%Y%m%d|%d%m%Y"
    "|%a %b %d %H:%M:%S %Y|%m/%d/%Y %I:%M:%S %p|%d/%b/%Y:%H:%M:%S +0100|%Y-%m-%dT%H:%M:%SZ|%YM%m"
    "|%Y-%m-%d %H:%M:%S UTC|%B %Y|%G-W%V"
)


@pytest.mark.parametrize(
    "times",
    [
        *([moment.strftime(format) for moment in MOMENTS] for format in FORMATS.split("|")),
        ["2021Q4", "2022Q1", "2022Q2"],
        ["Q4 2021", "Q1 2022", "Q2 2022"],
        ["4Q99", "1Q00", "2Q00"],
        ["2011/12", "2012/13", "2013/14"],
        ["9:30 AM", "12:05 PM", "1:00 PM"],
        ["8:00", "9:30", "11:15"],
        ["Jan", "Feb", "Mar"],
        ["wave 2", "wave 9", "wave 10"],
        ["2024-01-01 12:00+05:00", "2024-01-01 08:00+00:00", "2024-01-01 04:00-05:00"],
        [str(1_700_000_000_000_000_000 + k) for k in range(3)],
    ],
    ids=lambda times: times[0],
)
def test_times_in_any_one_format_are_sorted(saved, times):
    text = "id;time;state" + "".join(f"\n1;{times[k]};{'abc'[k]}" for k in (1, 0, 2))
    assert steps(saved(text)) == pairs("abc")
    if "," not in times[0]:  # In two columns, a space within a time could pass for the delimiter.
        text = "time,state" + "".join(f"\n{times[k]},{k}" for k in (1, 0, 2))
        assert steps(saved(text)) == pairs("012")


@pytest.mark.parametrize(
    "times",
    [
        pd.to_datetime(MOMENTS),
        pd.to_datetime(MOMENTS).tz_localize("UTC"),
        pd.to_datetime(MOMENTS).to_period("M"),
        pd.to_timedelta([1, 2, 30], unit="s"),
        [moment.date() for moment in MOMENTS],
        [dt.time(8), dt.time(9, 30), dt.time(11)],
    ],
)
def test_typed_times_in_a_column_or_an_index(times):
    frame = pd.DataFrame({"time": times, "state": list("abc")}).iloc[[1, 0, 2]]
    for given in (frame, frame.set_index("time"), frame.set_index("time")["state"]):
        assert steps(given) == pairs("abc")


@pytest.mark.parametrize(
    ("times", "named", "answer", "sequence"),
    [
        (["01/03/2024", "02/01/2024", "03/02/2024"], "dayfirst=", {"dayfirst": True}, "bca"),
        (["2023.2", "2023.10", "2023.11"], "time_format=", {"time_format": "number"}, "bca"),
        (["23:50", "0:10", "0:30"], "time_format=", {"time_format": "%H:%M"}, "bca"),
        (["base", "mid", "late"], "ignore=", {"ignore": "time"}, "abc"),
    ],
)
def test_times_with_two_orders_warn_and_name_the_argument(saved, times, named, answer, sequence):
    path = saved("time,state" + "".join(map("\n{},{}".format, times, "abc")))
    with pytest.warns(chains.ChainWarning, match=named):
        assert steps(path) == pairs("abc")
    assert steps(path, **answer) == pairs(sequence)


def test_a_column_of_counts_is_not_lost_for_its_spelling(saved):
    assert steps(saved("from;to;n / a;b;1 200 / b;a;3")) == {"ab": 1200, "ba": 3}
    assert steps(saved("from;to;n / a;b;1.200 / b;a;3"), decimal=",") == {"ab": 1200, "ba": 3}
    with pytest.raises(chains.FormatError, match="Record 1, column 'n': 'about 5'"):
        chains.fit(saved("from;to;n / a;b;about 5 / b;a;3"))


@needs_shared
@pytest.mark.parametrize("name", ["alofi-rain.csv", "rating_data.csv"])
def test_a_public_log_is_the_same_in_each_form(name):
    path = SHARED / "files" / name
    for frame in (pd.read_csv(path), pd.read_csv(path, index_col=0), pl.read_csv(path)):
        assert steps(frame) == steps(path)


@needs_shared
@pytest.mark.parametrize("name", ["JLT.csv", "sp_1981-2016.csv", "alofi-matrix-pydtmc.json"])
def test_a_public_matrix_is_not_fitted(name):
    with pytest.raises(chains.FormatError, match=r"chains\.read"):
        chains.fit(SHARED / "files" / name)


def test_ids_that_look_alike_warn(table):
    given = table("id,t,state / ANN,1,a / ann,2,b / ann,3,a")
    with pytest.warns(chains.ChainWarning, match="'ANN' and 'ann'"):
        chains.fit(given)
    assert steps(given, id="id") == pairs("ba")


def test_a_listed_state_is_a_state_whatever_its_spelling(saved):
    path = saved("id,state / 1,a / 1,null / 1,NA / 1,a")
    assert steps(path, states=["a", "null", "NA"]) == {"anull": 1, "nullNA": 1, "NAa": 1}
    assert chains.fit(saved("state / 2 / 1 / 2"), states=[2, 1, 0]).chain.states == (2, 1, 0)


def test_the_notes_account_for_every_column_and_line(saved):
    found = chains.fit(
        saved("Exported,3 May / id,t,state,cost / 1,2,b,.5 / 1,1,a,.7 / Total,,,1.2")
    )
    assert found.notes[:3] == [
        "Skipped text outside the table, on lines 1, 5.",
        "Columns used: id 'id', time 't', state 'state'. Not used: 'cost'.",
        "Records were sorted by 't'.",
    ]


@pytest.mark.parametrize(
    ("text", "name", "sequences"),
    [
        (">one / AAC / ca / >two words / CNCA", "x.fa", ["AACCA", "CA"]),
        ("2024-01-03,c / 2024-01-01,a / 2024-01-02,b", "x.csv", ["abc"]),
        ("path, count / a > b, 2 / b > a, 1", "x.csv", ["abab"]),
        ("Our log\n\nweather\n" + "a\nb\n" * 6, "x.txt", ["ab" * 6]),
        ("t,state / 1,a|a / 2,b|b / 3,a|a", "x.csv", [("a|a", "b|b", "a|a")]),
        ("a > b > c / b > a", "x.txt", ["abc", "ba"]),
        ("a b a / b / b b / a b", "x.txt", ["aba", "bb", "ab"]),
        ('"id" "t" "state" / "1" 7 2 "b" / "2" 7 1 "a"', "x.txt", ["ab"]),
        ("id,t,state / 1,1,a / 1,2,b / id,t,state / 2,1,b / 2,2,b", "x.csv", ["ab", "bb"]),
        ('[["a", "b"], ["b", "b", "a"]]', "x.json", ["ab", "bba"]),
        ('[{"t": 2, "state": "b"}, {"t": 1, "state": "a"}]', "x.json", ["ab"]),
    ],
)
def test_other_kinds_of_file(saved, text, name, sequences):
    assert steps(saved(text, name)) == pairs(*sequences)


def test_trajectories_saved_by_numpy(tmp_path):
    np.save(tmp_path / "one.npy", np.array([0, 0, 1, 0], dtype=np.int16))
    np.savez(tmp_path / "two.npz", [0, 1], [1, 1, 0])
    assert steps(tmp_path / "one.npy") == pairs("0010")
    assert steps(tmp_path / "two.npz") == pairs("01", "110")


def test_our_own_runs_on_tuples(command, tmp_path):
    ring = chains.Chain([[0, 1, 0], [0, 0, 1], [1, 0, 0]], states=[(0, 0), (0, 1), (1, 1)])
    run = chains.simulate(ring, 61, start=(0, 0))
    for found in (
        chains.fit(run),
        chains.fit(run.copy(), wide=False),
        chains.fit(run.copy(), states=ring.states),
        chains.fit(chains.simulate(ring, 9, replicas=2)),
    ):
        assert found.chain.states == ring.states and (found.chain.matrix == ring.matrix).all()
    with pytest.warns(chains.ChainWarning, match="wide=False"):
        chains.fit(run.copy())
    panel = chains.simulate([[0.9, 0.1], [0.2, 0.8]], 3, replicas=200, rng=0)
    assert chains.fit(panel).counts.sum() == 400
    chains.write(ring, tmp_path / "ring.json")
    for flags in ([], ["--json"]):
        (tmp_path / "run").write_text(command("simulate", tmp_path / "ring.json", *flags))
        assert json.loads(command("fit", tmp_path / "run", "--json"))["matrix"][0] == [0, 1, 0]


@pytest.mark.parametrize(
    "text",
    [
        "id,state\n" + "1,a\n1,b\n" * 2000 + "1,a" + ",x" * 4000,
        "a,b\n" * 4000 + "a,b," * 2000,
        "a,b," * 4000,
        "id,t,state\n" + "".join(f"{k},1,a\n{k},2,b\nnote {k}\n" for k in range(1000)),
    ],
    ids=["one long record", "one long sequence", "one line", "remarks"],
)
def test_memory_follows_the_size_of_the_file(saved, text):
    chains.fit(saved("a,b,a"))
    path = saved(text)
    tracemalloc.start()
    try:
        assert steps(path)["ab"] >= 1000
    except chains.FormatError as error:
        assert "line 4002" in str(error)
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 300 * len(text)


@pytest.mark.parametrize("times", ["98 99 00 01", "FY98 FY99 FY00 FY01", "5 900 1,200 10,000"])
def test_numbers_that_may_be_years_or_thousands_keep_their_order_with_a_warning(saved, times):
    records = (f'"{time}",{state}' for time, state in zip(times.split(), "aabc", strict=True))
    path = saved(" / ".join(["time,state", *records]))
    with pytest.warns(chains.ChainWarning, match="two orders"):
        assert steps(path) == pairs("aabc")


@pytest.mark.parametrize(("decimal", "order"), [(".", "abc"), (",", "cab")])
def test_the_decimal_mark_settles_the_times(saved, decimal, order):
    assert steps(saved("time;state / 900;b / 1,200;c / 5;a"), decimal=decimal) == pairs(order)


def test_am_and_pm_in_a_column_of_their_own(table):
    text = "time,ampm,state / 1:00,PM,c / 9:00,AM,a / 12:30,PM,b / 11:00,AM,a"
    assert steps(table(text)) == pairs("aabc")


def test_records_and_columns_in_memory_are_tables():
    log = pd.DataFrame({"id": [1, 2, 1, 2, 1], "time": [2, 1, 1, 2, 3], "state": list("bbaac")})
    grouped = log.sort_values("time").groupby("id").state
    for given in (log.to_dict("list"), log.to_dict("records"), log.to_records(), grouped):
        assert steps(given) == pairs("abc", "ba")


def test_the_margins_of_a_crosstab_are_no_state():
    moves = pd.DataFrame({"state": list("aabab"), "next_state": list("ababb")})
    counts = pd.crosstab(moves.state, moves.next_state, margins=True)
    for given in (counts, counts.iloc[:-1], counts.iloc[:, :-1]):
        assert chains.fit_counts(given).counts.tolist() == [[1, 2], [1, 1]]
    assert steps(counts) == pairs("aababb")
    assert chains.Chain(counts, normalize=True).states == ("a", "b")
    names = ["none", "some", "all"]
    assert len(chains.Chain(pd.DataFrame([[0.25, 0.25, 0.5]] * 3, names, names))) == 3


def test_rows_headed_as_the_next_state_get_a_warning(saved):
    moves = pd.DataFrame({"state": list("aabab"), "next_state": list("ababb")})
    counts = pd.crosstab(moves.next_state, moves.state)
    for given in (counts, saved(counts.to_csv())):
        with pytest.warns(chains.ChainWarning, match="next_state"):
            chains.fit(given)


def _night(start, zone):
    """Every 25 minutes through a clock change."""
    return pd.date_range(start, periods=9, freq="25min", tz="UTC").tz_convert(zone)


NIGHT = "abcabcabc"
CHANGES = [
    ("2024-10-26 23:20", "Europe/Berlin", "%Y-%m-%d %H:%M:%S", "time"),
    ("2023-10-28 23:20", "Europe/London", "%d/%m/%Y,%H:%M", "date,time"),
    ("2024-11-03 04:20", "America/New_York", "%m/%d/%Y %I:%M %p", "time"),
    ("2024-04-06 14:20", "Australia/Sydney", "%Y%m%d,%H,%M", "date,hour,minute"),
    ("2006-10-29 05:20", "America/Chicago", "%b %d %H:%M:%S", "time"),
]


@pytest.mark.parametrize("direction", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize(("start", "zone", "format", "heading"), CHANGES)
def test_local_times_are_not_sorted_across_a_clock_change(
    saved, start, zone, format, heading, direction
):
    records = [f"{t:{format}},{state}" for t, state in zip(_night(start, zone), NIGHT, strict=True)]
    path = saved(" / ".join([f"{heading},state", *records[::direction]]))
    with pytest.raises(chains.FormatError, match=r"clocks went back.*UTC offset.*ignore="):
        chains.fit(path)
    assert steps(path, ignore=heading.split(",")) == pairs(NIGHT[::direction])


def test_a_zone_or_an_offset_settles_a_clock_change(saved):
    log = pd.DataFrame({"time": _night(*CHANGES[0][:2]), "state": list(NIGHT)})
    local = log.assign(time=log.time.dt.tz_localize(None))
    for given in (local, pl.DataFrame(local.to_dict("list")), local.to_dict("records")):
        with pytest.raises(chains.FormatError, match="clocks went back"):
            chains.fit(given)
    mixed = log.iloc[[0, 1, 3, 2, 4, 5, 6, 7, 8]]  # Also out of order in UTC.
    columns = {"time": [t.to_pydatetime() for t in mixed.time], "state": list(mixed.state)}
    for given in (mixed, columns, saved(mixed.to_csv(index=False))):
        assert steps(given) == pairs(NIGHT)
    assert steps(local.assign(k=range(9)), time="k") == pairs(NIGHT)


def test_a_late_record_on_another_night_is_sorted(saved):
    text = "time,state / D 1:50,a / D 2:40,c / D 2:10,b / D 3:10,a"
    assert steps(saved(text.replace("D", "2024-10-20"))) == pairs("abca")
    later_still = f"{text} / D 9:59,c / D 9:01,b".replace("D", "2024-10-27")
    with pytest.warns(chains.ChainWarning, match="clocks went back"):
        assert steps(saved(later_still)) == pairs("abcabc")


@pytest.mark.parametrize("format", ["28/01/{}", "Jan-{}", "Q1 {}"])
def test_two_digit_years_run_on_past_1968(saved, format):
    records = map(f"{format},{{}}".format, ["67", "68", "69", "70"], "abca")
    assert steps(saved(" / ".join(["date,state", *records]))) == pairs("abca")


@pytest.mark.parametrize("text", ["path / a > b > null / b > a", "a,b,null,b,a"])
def test_a_mark_for_a_missing_value_is_noted_in_any_shape(saved, text):
    assert any("'null' marks a missing" in note for note in chains.fit(saved(text)).notes)


def test_the_lines_of_an_open_file_are_not_silently_states():
    with pytest.warns(chains.ChainWarning, match="pass its path"):
        chains.fit(io.StringIO("t,state\n1,a\n2,b\n"))
