"""Files as other programs and people write them, round trips, and damage."""

import gzip
import io
import json
import os
import shutil
import subprocess
import tracemalloc
import warnings
from fractions import Fraction
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import scipy.io
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import chains
from chains import gallery
from tests.support import SHARED, assert_close, float_chains, needs_shared

EXPECTED = SHARED / "files" / "expected.json"
MATRIX = [[0.5, 0.25, 0.25], [0, 0.25, 0.75], [1, 0, 0]]
CLEAN = ",a,b,é\na,0.5,0.25,0.25\nb,0,0.25,0.75\né,1,0,0\n"
EDGES = "a,a,0.5\na,b,0.25\na,é,0.25\nb,b,0.25\nb,é,0.75\né,a,1\n"
TRIPLES = "0 0 .5\n0 1 .25\n0 2 0.25\n1 1 2.5e-1\n1 2 0.75\n2 0 1\n"
DRN = "// x\n@type: DTMC\n@parameters\n\n@placeholders\nq : 1/4\n@nr_states\n3\n@model\n" + (
    'state 0 [1, 2] init "a b"\n action go [0]\n  0 : 0.5\n  1 : $q\n  2 : $q\n'
    "state 1\naction 0\n1 : $q\n2:0.75\nstate 2 init\n\taction 0\n\t\t0 : 1\n"
)
AWKWARD = [
    "=1+1",
    "<script>alert(1)</script>",
    'say "hi", \\N',
    "\x1b[31m",
    " total ",
    "NA",
    "#",
    "1,5",
]


@pytest.fixture
def read(tmp_path):
    def run(content, name="chain.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return chains.read(tmp_path / name, **options)

    return run


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize(
    "case", json.loads(EXPECTED.read_text()) if EXPECTED.exists() else [], ids=lambda c: c["file"]
)
def test_public_file(case):
    path = SHARED / "files" / case["file"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", chains.ChainWarning)
        fitted = case["needs"].startswith("fit")
        chain = (
            chains.fit(path).chain
            if fitted
            else chains.read(path, normalize="normalize" in case["needs"])
        )
    goal = (
        []
        if case["call"] == "stationary"
        else [case["label"] or [chain.states[k] for k in case["target"]]]
    )
    start = chain.index(case["start"]) if isinstance(case["start"], str) else case["start"]
    assert len(chain) == case["states"]
    assert_close(getattr(chains, case["call"])(chain, *goal)[start], case["expect"], case["rtol"])


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("cp1252"),
        CLEAN.encode("utf-8-sig"),
        "Weather, by day\n\n" + CLEAN.replace("\n", "\n,,,\n") + "Source: a survey\n",
        "Year,2024\n" + CLEAN.replace(",", " , "),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "from/to,a,b,é\na,50%,25 %,1/4\nb,,25%,75%\né,1,,\n",
        ",é,a,b,Total\na,.25,.5,.25,1\nb,.75,-,.25,1\né,0,1,0,1\nTotal,1,1.5,.5,3\n",
        "a b é\na 0.5 0.25 0.25\nb 0   0.25 0.75\né 1 0 0\n",
        "a,b,é\n0.5,0.25,0.25\n0,0.25,0.75\n1,0,0\n",
        ',a,b,é\na,"0,5","0,25","0,25"\nb,0,"0,25","0,75"\né,1,0,0\n',
        EDGES,
        "Moves\nfrom;to;probability\n" + EDGES.replace(",", ";").replace(".", ","),
        "p,to,from\n" + "".join(",".join(line.split(",")[::-1]) + "\n" for line in EDGES.split()),
        json.dumps(
            [
                dict(zip(("state_from", "state_to", "probability"), e.split(","), strict=True))
                for e in EDGES.split()
            ]
        ),
        gzip.compress(CLEAN.encode(), mtime=0),
    ],
)
def test_tables_as_people_save_them(read, content):
    chain = read(content)
    assert chain.states == ("a", "b", "é") and chain.matrix.tolist() == MATRIX


@pytest.mark.parametrize(
    ("name", "content", "states"),
    [
        ("m.txt", "0.5 0.25 0.25\n0 0.25 0.75\n1 0 0", (0, 1, 2)),
        ("m.csv", "0,1,2\n0.5,0.25,0.25\n0,0.25,0.75\n1,0,0", ("0", "1", "2")),
        (
            "m.csv",
            '"","V1","V2","V3"\n"1",0.5,0.25,0.25\n"2",0,0.25,0.75\n"3",1,0,0',
            ("1", "2", "3"),
        ),
        ("m.csv", "0.5,0.25,0.25,1\n0,0.25,0.75,1\n1,0,0,1", (0, 1, 2)),
        ("m.txt", TRIPLES, ("0", "1", "2")),
        ("m.tra", "# Transitions (DTMC)\n3 6\n" + TRIPLES.replace("\n", " go\n"), (0, 1, 2)),
        ("m.tra", "3 6\n0 1/2:0 .25:1 .25:2\n1 .25:1 .75:2:go\n2 1:0\n", (0, 1, 2)),
        ("unnamed", "DTMC\n" + TRIPLES, (0, 1, 2)),
        ("m.drn", DRN, (0, 1, 2)),
        (
            "m.mtx",
            "%%MatrixMarket matrix array real general\n%\n3 3\n.5\n0\n1\n.25\n.25\n0\n.25\n.75\n0",
            (0, 1, 2),
        ),
        ("m.json", json.dumps(MATRIX), (0, 1, 2)),
    ],
)
def test_other_forms(read, name, content, states):
    chain = read(content, name)
    assert chain.states == states and chain.matrix.tolist() == MATRIX


def test_labels_valuations_and_deadlocks(read, tmp_path):
    (tmp_path / "m.lab").write_text('# Labels\n0="init" 1="none"\n1: 0\n')
    (tmp_path / "m.sta").write_text("(s,on)\n0:(0,false)\n1:(1,true)\n")
    chain = read("2 1\n1 0 1\n", "m.tra")
    assert chain.labels == {"init": {(1, True)}, "none": set()}
    assert chains.absorbing_states(chain) == [(0, False)]
    (tmp_path / "s.lab").write_text("#DECLARATION\ninit end\n#END\n0 init end\n")
    assert read("dtmc\n" + TRIPLES, "s.tra").labels == {"init": {0}, "end": {0}}
    assert read(DRN, "m.drn").labels == {"init": {0, 2}, "a b": {0}}


def test_files_written_by_scipy_and_openpyxl(tmp_path):
    symmetric = np.array([[0.5, 0.25, 0.25], [0.25, 0.0, 0.75], [0.25, 0.75, 0]])
    for k, matrix in enumerate((symmetric, sparse.coo_array(symmetric), sparse.csc_array(MATRIX))):
        scipy.io.mmwrite(tmp_path / f"{k}.mtx", matrix)
        assert (
            chains.read(tmp_path / f"{k}.mtx").matrix == sparse.coo_array(matrix).toarray()
        ).all()
    book = openpyxl.Workbook()
    for row in (["A title"], [], [None, None, 1, 2.0], [None, 1, 0.5, 0.5], [None, 2, 1]):
        book.active.append(row)
    book.save(tmp_path / "m.xlsx")
    assert chains.read(tmp_path / "m.xlsx").matrix.tolist() == [[0.5, 0.5], [1, 0]]


RATINGS = ",A,B,D,NR\nA,90.1,5,0.1,4.8\nB,4,80,6,10.01\n"


def test_a_rating_table_is_repaired_only_on_request(command, tmp_path):
    (path := tmp_path / "ratings.csv").write_text(RATINGS)
    assert "--normalize" in command("report", path, status=2)
    complaint = command("report", path, "--normalize", status=2)
    assert all(word in complaint for word in ("--absorbing D", "--drop", "'NR'", "absorbing=['D']"))
    shown = command("hit", path, "D", "--normalize", "--drop", "NR", "--absorbing", "D")
    assert all(
        word in shown for word in ("Dropped 'NR'", "Made absorbing: 'D'", "Normalised 2 of 3")
    )
    chain = chains.read(path, normalize=True, drop="NR", absorbing=["D"], arithmetic="exact")
    assert chain.matrix[1].tolist() == [Fraction(4, 90), Fraction(80, 90), Fraction(6, 90)]


def npy(array, **options):
    np.save(stream := io.BytesIO(), array, **options)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("m.csv", "", "empty"),
        ("m.csv", CLEAN.replace("0.75", "0.7S"), "line 3, column 4: '0.7S' is not a number"),
        ("m.csv", CLEAN.replace("0.75", "NA"), "line 3, column 4.*missing"),
        ("m.csv", CLEAN.replace("\nb", "\nc"), "line 3, column 1: row 'c' has no column"),
        ("m.csv", "0.5,0.5\n1\n", "line 2 has 1 cell,"),
        ("m.csv", "1,0\n.5,.5\n.2,.8\n", "not square"),
        ("m.csv", "0.9,0.5\n0.1,0.5\n", "--transpose"),
        ("m.csv", "1,1e-400\n0,1\n", "--exact"),
        ("m.csv", ";a;b\na;1,234;17\nb;5;6\n", "line 2, column 2.*ambiguous"),
        ("m.csv", EDGES + "a,b,0.1\n", "line 7.*second time"),
        ("m.tra", "ctmc\n0 1 3\n", "CTMC.*continuous-time"),
        ("m.tra", "2 2\n0 1 3\n1 0 5\n", "continuous-time"),
        ("m.tra", "2 2 2\n0 0 1 1\n", "MDP"),
        ("m.tra", "3 7\n" + TRIPLES, "declares 7 transitions"),
        ("m.tra", "1000000000000 1\n0 0 1\n", "claims 1,000,000,000,000 states"),
        ("m.tra", "dtmc\n0 999999999999 1\n", "claims"),
        ("m.drn", DRN.replace("@parameters\n", "@parameters\np"), "parametric"),
        ("m.drn", DRN.replace("0.75", "[0.7, 0.8]"), "interval"),
        (
            "m.mtx",
            "%%MatrixMarket matrix coordinate real general\n1000000000000 1000000000000 1\n1 1 1",
            "claims",
        ),
        ("m.mtx", "%%MatrixMarket matrix coordinate pattern general\n1 1 1\n1 1", "pattern"),
        ("m.npy", npy(np.array([[Fraction(1)]])), "pickled"),
        (
            "m.npy",
            npy(np.eye(2)).replace(b"(2, 2), }" + b" " * 10, b"(999999, 999999), }"),
            "claims",
        ),
        ("m.json", "[" * 200_000, "nested"),
        ("m.json", '{"format": "exact-chains", "version": 99}', "version 99"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_file_is_refused_in_little_memory(read, name, content, message):
    with pytest.raises(chains.ChainError, match=message):
        read(content, name)
    tracemalloc.start()
    with pytest.raises(chains.ChainError):
        read(content, name)
    assert tracemalloc.get_traced_memory()[1] < 5e6
    tracemalloc.stop()


def test_format_version_1_opens():
    chain = chains.read(Path(__file__).with_name("version_1.json"))
    assert chain.states == ((0, "a"), frozenset({Fraction(1, 2), None}))
    assert chain.matrix.tolist() == [[Fraction(1, 3), Fraction(2, 3)], [1, 0]]
    assert chain.labels == {"init": {chain.states[1]}}


STATES = st.recursive(
    st.text(max_size=4) | st.integers() | st.fractions() | st.none(),
    lambda s: st.tuples(s, s) | st.frozensets(s, max_size=2),
    max_leaves=4,
)


@given(
    float_chains(),
    st.lists(STATES, min_size=7, max_size=7, unique=True),
    st.sampled_from(["dense", "sparse", "exact"]),
)
def test_json_keeps_everything(tmp_path_factory, matrix, names, kind):
    given_matrix = sparse.csr_array(matrix) if kind == "sparse" else matrix
    chain = chains.Chain(
        given_matrix,
        names[: len(matrix)],
        arithmetic="exact" if kind == "exact" else None,
        labels={"é": [names[0]]},
    )
    chains.write(chain, path := tmp_path_factory.getbasetemp() / "chain.json")
    back = chains.read(path)
    assert (back.states, back.labels, back.arithmetic, type(back.matrix)) == (
        chain.states,
        chain.labels,
        chain.arithmetic,
        type(chain.matrix),
    )
    assert (back.matrix != chain.matrix).sum() == 0


@pytest.mark.parametrize("format", ["csv", "tsv", "xlsx"])
@given(
    float_chains(),
    st.lists(
        st.text(max_size=5) | st.sampled_from([*AWKWARD, "1", "2", "-1", "from", "to", "p"]),
        min_size=7,
        max_size=7,
        unique=True,
    ),
)
def test_tables_keep_any_name(tmp_path_factory, format, matrix, names):
    chains.write(
        chains.Chain(matrix, names[: len(matrix)]),
        path := tmp_path_factory.getbasetemp() / f"t.{format}",
    )
    back = chains.read(path)
    assert list(back.states) == names[: len(matrix)] and (back.matrix == matrix).all()


WRITTEN = ["csv", "txt", "xlsx", "mtx", "npy", "npz", "tra", "drn", "json", "drn.gz"]


@pytest.mark.parametrize("format", WRITTEN)
@given(float_chains())
def test_every_format_keeps_every_bit(tmp_path_factory, format, matrix):
    chains.write(matrix, path := tmp_path_factory.getbasetemp() / f"bits.{format}")
    assert (sparse.coo_array(chains.read(path).matrix).toarray() == matrix).all()


@pytest.mark.slow
@pytest.mark.parametrize("format", WRITTEN)
@given(
    st.integers(0, 10**6),
    st.integers(0, 30),
    st.binary(max_size=3)
    | st.sampled_from([b"-", b"\n", b",", b"9e999", b'"', b"[", b"99999999999"]),
)
def test_a_damaged_file_raises_only_chain_error(tmp_path_factory, format, at, cut, junk):
    chains.write(
        gallery.four_states(), path := tmp_path_factory.getbasetemp() / f"damaged.{format}"
    )
    data = path.read_bytes()
    path.write_bytes(data[: at % len(data)] + junk + data[at % len(data) + cut :])
    try:
        chain = chains.read(path)
    except chains.ChainError as error:
        assert path.name in str(error)
    else:
        assert_close(chain.matrix.sum(axis=1), [1] * len(chain), 1e-9)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    (path := tmp_path / "chain.json").write_text("old")
    with pytest.raises(chains.FormatError, match="symbolic"):
        chains.write(gallery.symmetric_two_state(sympy.Symbol("t")), path)

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(chains.FormatError, match="No space"):
        chains.write(MATRIX, path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@pytest.fixture
def awkward(tmp_path):
    chains.write(chains.Chain(gallery.ehrenfest(7), AWKWARD), tmp_path / "awkward.json")
    return tmp_path / "awkward.json"


def test_names_stay_text_in_the_terminal_and_in_sheets(command, awkward):
    assert "\x1b" not in command("report", awkward) + command("simulate", awkward) + command(
        "hit", awkward, "\x1b[31m"
    )
    assert ",=" not in command("convert", awkward, "-")
    command("convert", awkward, awkward.with_suffix(".xlsx"))
    sheet = openpyxl.load_workbook(awkward.with_suffix(".xlsx")).active
    assert {cell.data_type for cell in sheet[1]} == {"s"}


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
def test_graphviz_draws_the_names(command, awkward):
    drawn = subprocess.run(
        ["dot", "-Tsvg"],
        input=command("convert", awkward, "-", "--to", "dot"),
        capture_output=True,
        text=True,
        check=True,
    )
    assert "&lt;script&gt;" in drawn.stdout and "\\N" in drawn.stdout


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_the_page_in_a_browser(command, awkward, tmp_path):
    command("report", awkward, "--html", page := tmp_path / "report.html")
    assert "http:" not in page.read_text() and "https:" not in page.read_text()
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync"
    )
    sandbox = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    browser = ["chromium", *flags.split(), *sandbox, f"--user-data-dir={tmp_path / 'profile'}"]
    dom = subprocess.run(
        [*browser, "--dump-dom", page.as_uri()], capture_output=True, text=True, timeout=90
    ).stdout
    assert dom.count("<img") == 3 and "<td>&lt;script&gt;alert(1)" in dom and "<script" not in dom


def test_json_refuses_entries_that_have_underflowed(tmp_path):
    squared = chains.Chain([[1.0, 1e-200, 0], [1, 0, 1e-200], [0, 0, 1]]) ** 2
    with pytest.raises(chains.FormatError, match="underflowed"):
        chains.write(squared, tmp_path / "chain.json")


@pytest.mark.parametrize("path", [io.StringIO(), None, "a\0.csv"])
def test_writing_needs_a_path(path):
    with pytest.raises(chains.FormatError, match="path"):
        chains.write(MATRIX, path)
