"""What other tools write, we read; and what we write, they load."""

import gzip
import io
import json
import os
import re
import subprocess
import sys
import zipfile
from fractions import Fraction

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
import scipy.io
from scipy import sparse

import chains
from chains import gallery
from chains.cli import main
from tests.support import ROOT, assert_close

MATRIX = [[0.1, 0.9], [0.5, 0.5]]
MOVES = "a,a,1\na,b,9\nb,a,5\nb,b,5\n"


@pytest.fixture
def read(tmp_path):
    def run(content, name="m.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return chains.read(tmp_path / name, **options)

    return run


@pytest.mark.parametrize(
    "ends",
    ["prev_state,state", "old_rating,new_rating", "state,next", "previous,current", "s(t),s(t+1)"],
)
def test_the_headings_give_the_direction(read, ends):
    frame = pd.read_csv(io.StringIO(f"{ends},n\n{MOVES}"))
    for table in (frame, frame.iloc[:, [1, 0, 2]]):
        text = table.to_csv(index=False)
        for chain in (
            read(text, normalize=True),
            chains.Chain(table, normalize=True),
            chains.Chain(table.set_index(list(table.columns[:2])), normalize=True),
            chains.Chain(pl.read_csv(text.encode()), normalize=True),
            chains.read(table, normalize=True),
        ):
            assert chain.states == ("a", "b") and chain.matrix.tolist() == MATRIX


def test_headings_that_do_not_tell_need_the_arguments(read):
    text = "left,right,n\n" + MOVES
    with pytest.raises(chains.FormatError, match="source="):
        read(text, normalize=True)
    assert read(text, normalize=True, source="left", target="right").matrix.tolist() == MATRIX
    assert read(MOVES, normalize=True, source=1, target=2, weight=3).matrix.tolist() == MATRIX
    assert read("x,y,z\na,a,.1\na,b,.9\nb,a,.5\nb,b,.5").matrix.tolist() == MATRIX


@pytest.mark.parametrize(
    "text",
    [
        ",a,b\na,0.5,0.5\nb,1,\n",
        ",a,b\na,0.5,0.5\nb,1,0\ndoor,0.25,0.75\n",
        ",Next a,Next b\nCurrent a,0.5,0.5\nCurrent b,1,0\n",
        "state,end,start\nstart,0.75,0.25\nend,1,0\n",
    ],
)
def test_a_matrix_is_the_same_in_a_file_and_in_a_frame(read, text):
    expected = read(text)
    for frame in (
        pd.read_csv(io.StringIO(text), index_col=0),
        pd.read_csv(io.StringIO(text)),
        pl.read_csv(text.encode()),
    ):
        chain = chains.Chain(frame)
        assert chain.states == expected.states and (chain.matrix == expected.matrix).all()


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("m.json", json.dumps(MATRIX, indent=2)),
        ("m.txt", '"start" "end"\n"start" 0.1 0.9\n"end" 0.5 0.5'),
        ("m.csv", '"","A.","A..1"\n"A+",0.1,0.9\n"A-",0.5,0.5'),
        ("m.csv", '"","in.","next."\n"in",0.1,0.9\n"next",0.5,0.5'),
        ("m.tra", "2 4\n- 1 -\n0 0 0.1\n0 1 0.9\n1 0 0.5\n1 1 0.5"),
    ],
)
def test_other_tools_text(read, name, content):
    chain = read(content, name)
    assert chain.matrix.tolist() == MATRIX
    assert chain.labels == ({"init": {1}} if name == "m.tra" else {})


def test_matlab_and_unsigned_counts(tmp_path):
    for matrix in (np.array(MATRIX), sparse.csc_array(MATRIX)):
        scipy.io.savemat(tmp_path / "m.mat", {"P": matrix, "n": 2, "about": "x"})
        assert (chains.read(tmp_path / "m.mat").matrix == np.array(MATRIX)).all()
    scipy.io.savemat(tmp_path / "m.mat", {"P": MATRIX, "Q": MATRIX})
    with pytest.raises(chains.FormatError, match="'P', 'Q'"):
        chains.read(tmp_path / "m.mat")
    scipy.io.mmwrite(tmp_path / "m.mtx", np.array([[1, 9], [5, 5]], dtype=np.uint32))
    assert chains.read(tmp_path / "m.mtx", normalize=True).matrix.tolist() == MATRIX


def test_a_formula_that_gave_empty_text_is_a_blank(read):
    book, plain, saved = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in (["state", "a", "b"], ["a", 0.5, 0.5], ["b", 1, '=""']):
        book.active.append(row)
    book.save(plain)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(saved, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'r="C3"', b'r="C3" t="str"'))
    assert read(saved.getvalue(), "m.xlsx").matrix[1].tolist() == [1, 0]
    with pytest.raises(chains.FormatError, match="no saved value"):
        read(plain.getvalue(), "m.xlsx")


def test_fifteen_digits_are_read_as_the_fractions_that_they_were(read):
    rows = [[Fraction(k, total) for k in (1, 1, total - 2)] for total in (3, 7, 901)]
    text = "\n".join(",".join(f"{float(x):.15g}" for x in row) for row in rows)
    assert read(text, arithmetic="exact").matrix.tolist() == rows


def test_json_by_columns_is_not_silently_reversed(read):
    text = pd.DataFrame(np.roll(np.eye(3), 1, axis=1), list("abc"), list("abc")).to_json()
    with pytest.warns(chains.ChainWarning, match="transpose=True"):
        read(text, "m.json")
    assert read(text, "m.json", transpose=True).matrix[0, 1] == 1
    assert read(text, "m.json", source="rows").matrix[1, 0] == 1


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("names", [("€", "Ä"), ("Größe", "Ö"), ("™", "°")])
def test_encodings_are_found(read, encoding, names):
    assert read("{},{}\n1,0\n0,1\n".format(*names).encode(encoding)).states == names


def test_an_encoding_can_be_given(read):
    content = "да,нет\n1,0\n0,1\n".encode("cp1251")
    assert read(content, encoding="cp1251").states == ("да", "нет")
    with pytest.raises(chains.FormatError, match="encoding='utf-8'"):
        read(content, encoding="utf-8")


def test_too_many_lines_are_refused_before_they_are_split(read):
    with pytest.raises(chains.FormatError, match="10,000,000 lines"):
        read(gzip.compress(b"\n" * 10_000_001, 1), "m.csv.gz")


@pytest.mark.parametrize("format", ["drn", "storm"])
@pytest.mark.parametrize("arithmetic", ["exact", "float"])
def test_storm_loads_what_we_write(tmp_path, format, arithmetic):
    stormpy = pytest.importorskip("stormpy")
    chain = chains.Chain(gallery.ehrenfest(3), labels={"full": [3]}, arithmetic=arithmetic)
    chains.write(chain, path := tmp_path / "m.model", format=format)
    if format == "drn":
        model = stormpy.build_model_from_drn(str(path))
    else:
        model = stormpy.build_model_from_explicit(str(path), str(path.with_suffix(".lab")))
    (formula,) = stormpy.parse_properties('P=? [F<=3 "full"]')
    (start,) = model.initial_states
    assert_close(stormpy.model_checking(model, formula).get_value(start), 2 / 9, 1e-12)
    assert chains.read(path).labels["full"] == {3}


def test_files_keep_the_rules_of_prism(tmp_path):
    """An `init` label, identifiers as labels, rows in order, and one type for each variable."""
    labels = {"the goal": [(1, True)], "2nd": []}
    chain = chains.Chain(MATRIX, [(0, False), (1, True)], labels=labels)
    with pytest.warns(chains.ChainWarning, match="the_goal"):
        chains.write(chain, tmp_path / "m.tra")
    found = {
        path.suffix: re.sub(r"(?m)^#.*\n", "", path.read_text()) for path in tmp_path.iterdir()
    }
    assert found == {
        ".tra": "2 4\n0 0 0.1\n0 1 0.9\n1 0 0.5\n1 1 0.5\n",
        ".lab": '0="the_goal" 1="_2nd" 2="init"\n0: 2\n1: 0\n',
        ".sta": "(x0,x1)\n0:(0,false)\n1:(1,true)\n",
    }
    assert "init" not in chains.read(tmp_path / "m.tra").labels


def test_a_read_only_file_is_not_replaced(tmp_path):
    (path := tmp_path / "kept.csv").write_text("old")
    path.chmod(0o444)
    with pytest.raises(chains.FormatError, match="read-only"):
        chains.write(MATRIX, path)
    assert path.read_text() == "old"


@pytest.mark.parametrize("code_page", ["cp1252", "cp437", "ascii"])
def test_output_survives_a_code_page(monkeypatch, code_page):
    monkeypatch.setattr("sys.stdout", io.TextIOWrapper(stream := io.BytesIO(), code_page))
    assert main(["report", str(ROOT / "examples" / "nonreversible.csv")]) == 0
    text = stream.getvalue().decode(code_page)
    assert "1 -> 3 -> 2 -> 1" in text and "\\" not in text


@pytest.mark.skipif(not os.path.exists("/dev/stdout"), reason="there is no /dev/stdout")
def test_writing_to_a_pipe():
    arguments = ["convert", "examples/two_state.csv", "/dev/stdout", "--to", "json"]
    written = subprocess.check_output([sys.executable, "-m", "chains", *arguments], cwd=ROOT)
    assert json.loads(written)["size"] == 2
