"""Worked solutions."""

import shutil
import subprocess

import pytest
import sympy

import chains
import proofs
from chains import gallery
from proofs.solutions.tutor import TITLES

THREE = gallery.nonreversible()
AWKWARD = chains.Chain(gallery.four_states(), ["a_b", "$5 & 10%", "<b>\\end{document}", "é雨"])
CHAINS = [
    THREE,
    AWKWARD,
    gallery.ehrenfest(3),
    gallery.two_state(1e-9, 0.0),
    gallery.two_state(*sympy.symbols("alpha b", positive=True)),
    gallery.gamblers_ruin(3),
    chains.Chain([[1]]),
]


def solutions():
    for chain in CHAINS:
        several = len(chains.stationary_distributions(chain)) > 1
        yield from (
            proofs.explain(chain, t) for t in TITLES if t != "asymptotic_variance" or not several
        )


@pytest.mark.parametrize(
    ("topic", "lines"),
    [
        ("classes", ["1 → {1, 2, 3}", "irreducible"]),
        ("period", ["1 → 1 has length 1", "aperiodic"]),
        ("stationary", ["π(1) = 1/3·π(1) + π(2)", "π(3) = 1/6", "(πP)(2) = 1/3·1/2 + 1/6 = 1/3"]),
        ("reversibility", ["π(3) P(3, 2) = 1/6·1 = 1/6", "P(1 → 3 → 2 → 1) = 1/3·1·1 = 1/3"]),
        ("hitting_time", ["h(2) = 1 + h(1)", "h(1) = 4", "h(2) = 5"]),
        (
            "asymptotic_variance",
            ["g(3) = -2/3", "2·1/6 − 1/4 = 1/12", "πv = 1/2·1/6 + 1/3·0 + 1/6·0 = 1/12"],
        ),
    ],
)
def test_the_steps_have_this_chains_numbers(topic, lines):
    text = str(proofs.explain(THREE, topic))
    assert [line for line in lines if line not in text] == []


def test_names_stay_text():
    markdown = proofs.explain(AWKWARD, "stationary")._repr_markdown_()
    assert r"a\_b" in markdown and r"\$5" in markdown and "<b>" not in markdown


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles(tmp_path):
    whole = proofs.explain(AWKWARD, "classes").latex
    bodies = "".join(solution.latex_body for solution in solutions())
    (tmp_path / "all.tex").write_text(whole.replace("\\section*", bodies + "\\section*"))
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "all.tex"], cwd=tmp_path, capture_output=True, input=b""
    )
    assert done.returncode == 0, done.stdout[-800:]


def test_verdicts_render_as_tables():
    html = proofs.check_invariant(AWKWARD, [1, 1, 1, 1])._repr_html_()
    assert "<table" in html and "&lt;b&gt;" in html and "<b>" not in html


def test_a_chance_near_one_is_not_shown_as_one():
    solution = proofs.explain([[1 - 1e-9, 1e-9], [0.3, 0.7]], "hitting_time", goal=1)
    assert "h(0) = 1 + 0.999999999·h(0)" in str(solution)
