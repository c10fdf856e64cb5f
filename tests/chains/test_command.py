"""The `chains` command."""

import json

import numpy as np
import pytest

import chains
from chains import gallery
from tests.support import ROOT

THREE = ROOT / "examples" / "nonreversible.csv"


def test_report_for_a_person(command):
    text = command("report", THREE)
    for finding in ("Irreducible", "aperiodic", "7/108", "1 → 3 → 2 → 1", "0.42265", "3 steps"):
        assert finding in text


def test_report_for_a_program(command):
    found = json.loads(command("report", ROOT / "examples" / "reducible.csv", "--json", "--exact"))
    assert found["stationary"] == [["1/4", "3/4", "0", "0"], ["0", "0", "1/4", "3/4"]]
    assert (found["irreducible"], found["period"], found["reversible"]) == (False, 1, True)
    assert found["mixing_time"] == "inf"


def test_an_absorbing_chains_report_leads_with_where_it_ends(command, tmp_path):
    game, page = ROOT / "examples" / "gamblers_ruin.csv", tmp_path / "game.html"
    first = command("report", game, "--exact", "--html", page).split("\n\n")[1].splitlines()
    assert first[0] == "Where it ends" and "2 absorbing states: 0, 4" in first[1]
    assert first[4].split() == ["1", "3/4", "1/4", "3"]
    assert page.read_text(encoding="utf-8").split("<h2>")[1].startswith("Where it ends")
    found = json.loads(command("report", game, "--exact", "--json"))["absorption"]
    assert (found["transient"], found["times"]) == ([1, 2, 3], ["3", "4", "3"])


def test_long_tables_are_cut_and_say_so(command, tmp_path):
    np.savetxt(tmp_path / "urn.csv", gallery.ehrenfest(49).astype("float").matrix, delimiter=",")
    assert "30 more rows are cut" in command("report", tmp_path / "urn.csv")
    assert "are cut" not in command("report", tmp_path / "urn.csv", "--all")


@pytest.mark.parametrize("f", ["1,0,0", "1=1", "0,-1,-1"])
def test_variance(command, f):
    found = json.loads(command("variance", THREE, "--f", f, "--json"))
    assert (found["asymptotic_variance"], found["autocorrelation_time"]) == ("1/12", "1/3")
    assert found["sample_size"] == 3202  # 1.96² / 12 / 0.01²


def test_variance_on_states_that_are_tuples(command, tmp_path):
    chains.write(chains.Chain([["1/2", "1/2"]] * 2, [(0, 0), (0, 1)]), path := tmp_path / "t.json")
    assert json.loads(command("variance", path, "--f", "(0,1)=3,(0, 0)=1", "--json"))["mean"] == "2"
    assert "twice" in command("variance", path, "--f", "(0,1)=3,(0,1)=1", status=2)


def test_bad_input_is_one_message_and_status_2(command, tmp_path):
    assert "No such file" in command("report", tmp_path / "absent.csv", status=2)
    assert "2 values, and there are 3" in command("variance", THREE, "--f", "1,0", status=2)
    (tmp_path / "bad.csv").write_text("0.5,0.5\n0.2,0.7\n")
    assert "line 2: row 1 sums to 0.9" in command("report", tmp_path / "bad.csv", status=2)


@pytest.mark.parametrize(
    ("name", "chain"),
    [
        ("nonreversible", gallery.nonreversible()),
        ("four_states", gallery.four_states()),
        ("reducible", gallery.reducible()),
        ("two_state", gallery.two_state("1/10", "1/5")),
        ("symmetric_two_state", gallery.symmetric_two_state("1/4")),
        ("gamblers_ruin", gallery.gamblers_ruin(4)),
        ("ehrenfest", gallery.ehrenfest(3)),
    ],
)
def test_the_example_files_hold_the_gallery(name, chain):
    found = chains.read(ROOT / "examples" / f"{name}.csv", arithmetic="exact")
    assert (found.matrix == chain.matrix).all()


def test_simulate(command):
    lines = command("simulate", THREE, "-n", 50, "--start", 3, "--seed", 7).split()
    assert lines == list(map(str, chains.simulate(gallery.nonreversible(), 50, 3, rng=7)))
    assert "--start" in command("simulate", ROOT / "examples" / "reducible.csv", status=2)
