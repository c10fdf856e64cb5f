"""Results with the names of their states."""

import shutil
import subprocess
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import sympy

import chains
from chains import Chain, gallery
from tests.support import fractions

WEATHER = Chain([["9/10", "1/10"], ["1/2", "1/2"]], ["sun", "rain"])
AWKWARD = Chain(gallery.four_states(), ["a_b", "[$5 & 10%]", "<b>\\end{document}", ("π", "雨")])


def words(table):
    return [line.split() for line in str(table).splitlines()]


def test_vectors_and_matrices_are_shown_by_state():
    assert words(WEATHER.labelled(chains.stationary(WEATHER))) == [["sun", "5/6"], ["rain", "1/6"]]
    assert words(WEATHER.labelled())[::2] == [["sun", "rain"], ["rain", "1/2", "1/2"]]
    over_time = WEATHER.labelled(chains.distributions(WEATHER, "rain", 2))
    assert list(over_time) == [0, 1, 2] and over_time[2]["sun"] == Fraction(7, 10)
    square = WEATHER.labelled(chains.distributions(WEATHER, "rain", 1), rows=["now", "next"])
    assert square["now"] == {"sun": 0, "rain": 1}
    assert "60 of 101 rows and 20 of 101 columns" in str(gallery.ehrenfest(100).labelled())


@pytest.mark.parametrize(
    "values", [[1, 2, 3], 5, np.zeros((2, 2, 2)), np.zeros((3, 3)), {"snow": 1}]
)
def test_values_that_do_not_fit_are_refused(values):
    with pytest.raises(chains.InvalidArgumentError):
        WEATHER.labelled(values)


def test_what_has_names_is_matched_by_name():
    other = Chain(WEATHER, ["rain", "sun"])
    for named in (other, other.labelled(), other.labelled().to_pandas()):
        assert WEATHER.labelled(named) == WEATHER.labelled()
    law = other.labelled(chains.stationary(other))
    assert list(law @ WEATHER) == fractions("5/6 1/6") and chains.is_invariant(WEATHER, law)
    assert WEATHER.labelled(law.to_pandas()) == law


def test_pandas_keeps_tuples_and_fractions():
    frame = AWKWARD.labelled().to_pandas()
    assert list(frame.index) == list(frame.columns) == list(AWKWARD.states)
    assert frame.iloc[3, 0] == Fraction(1, 10)
    series = WEATHER.labelled([0.5, 2.0]).to_pandas()
    pd.testing.assert_series_equal(series, pd.Series({"sun": 0.5, "rain": 2.0}))


def test_names_stay_text_in_a_notebook():
    assert "&lt;b&gt;" in AWKWARD.labelled()._repr_html_()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles(tmp_path):
    values = [1e-9, np.inf, 1 + 2j, sympy.Symbol("alpha") / 2]
    tables = AWKWARD.labelled().to_latex() + AWKWARD.labelled(values).to_latex()
    assert all(part in tables for part in (r"\frac{1}{5}", r"10^{-9}", r"\infty", r"\alpha"))
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{tables}\end{{document}}"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, capture_output=True, input=b""
    )
    assert done.returncode == 0, done.stdout[-800:]


def test_one_entry_and_one_step():
    assert WEATHER.probability("sun", "rain") == Fraction(1, 10)
    for law in ([0, 1], {"rain": 1}, chains.Target({"rain": 7, "sun": 0})):
        assert list(law @ WEATHER) == fractions("1/2 1/2")
    assert np.eye(2) @ WEATHER == pytest.approx(np.array([[0.9, 0.1], [0.5, 0.5]]))
    with pytest.raises(chains.UnknownStateError, match="Did you mean 'rain'"):
        WEATHER.probability("sun", "rainy")
