"""Worked solutions."""

import shutil
import subprocess

import pytest
import sympy

import chains
import proofs
import samplers
from chains import gallery
from proofs.solutions import substitution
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
        for topic in TITLES:
            if topic == "metropolis_hastings":
                yield proofs.explain(chain, topic, target=list(range(1, len(chain) + 1)))
            elif topic != "asymptotic_variance" or not several:
                yield proofs.explain(chain, topic)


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


def assert_has(solution, *lines):
    words = " ".join(str(solution).split())
    assert [line for line in lines if line not in words] == [], str(solution)


def test_hitting_probabilities_are_eliminated_step_by_step():
    # With the odds 2 to 1 against, u(x) = (2ˣ − 1)/(2⁴ − 1).
    solution = proofs.explain(gallery.gamblers_ruin(4, "1/3"), "hitting_probability", goal=4)
    assert_has(solution, "u(3) = 1/3 + 2/3·u(2)", "u(2) = 3/7·u(3)", "u(1) = 1/15 u(2) = 1/5")
    assert_has(proofs.explain(THREE, "hitting_probability", goal=3, avoid=2), "u(1) = 1/2 u(2) = 0")


def test_absorption_inverts_by_row_operations():
    solution = proofs.explain(gallery.gamblers_ruin(4), "absorption")
    assert_has(solution, "r(2) ← r(2) + 1/2·r(1)", "1 | 3/2 1 1/2", "t(2) = 1 + 2 + 1 = 4")


@pytest.mark.parametrize(
    ("weights", "entry", "answer"),
    [
        ([[2, 1, 1], [2, 0, 2], [1, 1, 2]], (0, 0), "1/2·(1/4)ⁿ"),
        (
            [[0, 1, 0], [0, 1, 1], [1, 0, 1]],
            (0, 0),
            "1/5 + 4/5·(1/2)ⁿ·cos(n·pi/2) − 2/5·(1/2)ⁿ·sin(n·pi/2)",
        ),
        ([[1, 1, 0], [0, 1, 1], [0, 0, 1]], (0, 1), "Pⁿ(0, 1) = n·(1/2)ⁿ"),
        ([[0, 1, 0], [0, 0, 1], [0, 0, 1]], (0, 2), "Pⁿ(0, 2) = 1 − δ(n, 0) − δ(n, 1)"),
    ],
)
def test_powers_with_complex_repeated_and_zero_eigenvalues(weights, entry, answer):
    assert_has(proofs.explain(chains.Chain(weights, normalize=True), "power", entry=entry), answer)


@pytest.mark.slow
def test_a_square_root_of_symbols_gets_a_letter():
    # The middle of gambler's ruin is revisited every second step, with the chance 2pq.
    solution = proofs.explain(gallery.gamblers_ruin(4, sympy.Symbol("p")), "power", entry=(2, 2))
    assert_has(solution, "Write s = sqrt(2)*sqrt(-p*(p - 1))", "Pⁿ(2, 2) = 1/2·(s)ⁿ + 1/2·(-s)ⁿ")


def test_metropolis_hastings_gives_the_samplers_matrix():
    proposal, target = (
        [[0, "1/2", "1/2"], ["1/4", 0, "3/4"], ["1/8", "7/8", 0]],
        {"a": 1, "b": 2, "c": 3},
    )
    table = samplers.metropolis_hastings(target, proposal).chain().labelled()
    rows = [f"{x} | " + " ".join(map(str, row.values())) for x, row in table.items()]
    solution = proofs.explain(proposal, "metropolis_hastings", target=target)
    assert_has(solution, "α(c, b) = min(1, (2·3/4) / (3·7/8)) = 4/7", " ".join(rows))


def test_states_keep_their_own_names():
    walk = [[0, 1, 0], ["1/3", 0, "2/3"], [0, 1, 0]]
    assert_has(
        proofs.explain(chains.Chain(walk, [-1, 0, 1]), "stationary"), "π(-1) = 1/6", "π(1) = 1/3"
    )
    assert_has(proofs.explain(chains.Chain(walk, [1, "1", (0, 1)]), "stationary"), "π('1') = 1/2")


@pytest.mark.parametrize("gap", [1e-3, 1e-7, 1e-9])
def test_unequal_cycles_are_shown_as_unequal(gap):
    text = proofs.explain(
        [[0, 0.5, 0.5], [0.5, 0, 0.5], [0.5 + gap, 0.5 - gap, 0]], "reversibility"
    ).text
    there, back = (line.split(" = ")[-1] for line in text.splitlines()[-2:])
    assert there != back


def test_a_solution_that_ends_wrong_is_withheld(monkeypatch):
    monkeypatch.setattr(substitution, "_collect", lambda *given: None)
    with pytest.raises(chains.InternalCheckError):
        proofs.explain(THREE, "hitting_time", goal=3)


def test_names_stay_text():
    markdown = proofs.explain(AWKWARD, "stationary")._repr_markdown_()
    assert r"a\_b" in markdown and r"\$5" in markdown and "<b>" not in markdown


@pytest.mark.slow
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
