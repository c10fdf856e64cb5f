"""The architecture holds, and every example in the docs runs."""

import doctest
import inspect
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys

import pytest

import chains
import proofs
import samplers.general
from chains.cli import main
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *ROOT.glob("examples/*.md")]
PAGE_MARKS = {
    "frameworks.md": pytest.mark.frameworks,
    "which-sampler.md": pytest.mark.slow,
    "scale.md": pytest.mark.slow,
}


def test_heavy_libraries_load_on_first_use():
    script = """
import sys, scipy.sparse
by_scipy = set(sys.modules)  # An old SciPy loads its linear algebra at once.
import chains
heavy = {"networkx", "sympy", "flint", "numba", "matplotlib", "pandas", "tqdm"}
heavy |= {"scipy.sparse.linalg"} - by_scipy
assert not heavy & set(sys.modules), heavy & set(sys.modules)
wells = chains.gallery.birth_death([1e-200, 1e-200, 0.5, 0.5], [0.5, 0.5, 1e-200, 1e-200])
chains.stationary(wells)
assert "numba" not in sys.modules, "a small chain waited for the compiler"
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=ROOT)


def test_every_public_name_is_on_the_reference_page_with_an_example():
    page = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    public = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (chains, chains.gallery, chains.plot, samplers, samplers.general, proofs)
        for name in module.__all__
        if not inspect.ismodule(getattr(module, name))
    }
    assert sorted(re.findall(r"^   ~(.*)", page, re.M)) == sorted(public)
    assert not [name for name, value in public.items() if ">>>" not in value.__doc__]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_on_a_page_lead_to_files(page):
    links = re.findall(r"\]\(([\w./-]+)[)#]", page.read_text(encoding="utf-8"))
    assert not [link for link in links if not (page.parent / link).exists()]


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=PAGE_MARKS.get(page.name, ())) for page in PAGES],
    ids=lambda page: page.name,
)
def test_the_examples_on_a_page_run(page, scratch, capsys):
    if page.name == "frameworks.md":
        pytest.importorskip("torch", reason="PyTorch is not installed")
        pytest.importorskip("jax", reason="JAX is not installed")
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    runner, parser, names = doctest.DocTestRunner(optionflags=flags), doctest.DocTestParser(), {}
    for block in blocks(page, "python"):
        if not block.startswith(">>>"):
            exec(compile(block, page.name, "exec"), names)
            for name in re.findall(r"^def (test_\w+)\(\)", block, re.M):
                names[name]()
            continue
        test = parser.get_doctest(block, names, page.name, str(page), 0)
        assert not runner.run(test, clear_globs=False).failed
        names = test.globs
    for block in blocks(page, "console"):
        for line, expected in re.findall(r"^\$ chains (.*)\n((?:(?!\$ ).*\n)*)", block, re.M):
            capsys.readouterr()
            status = main(shlex.split(line))
            shown = "".join(capsys.readouterr())
            assert status == (2 if expected.startswith("chains: error") else 0), shown
            assert not expected or doctest.OutputChecker().check_output(expected, shown, flags), (
                shown
            )


@pytest.mark.parametrize("path", sorted(ROOT.glob("chains/cli/*.py")), ids=lambda path: path.stem)
def test_the_examples_in_the_help_run(path, scratch):
    for line in re.findall(r"^  chains (.*)", path.read_text(encoding="utf-8"), re.M):
        assert main(shlex.split(line)) == 0


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_the_example_scripts_run(path, scratch, capsys, tmp_path):
    runpy.run_path(str(path), run_name="__main__")
    assert path.name in (ROOT / "examples" / "README.md").read_text(encoding="utf-8")
    assert list(tmp_path.glob("*.png")) or not path.name[0].isdigit()
    assert capsys.readouterr().out


@pytest.mark.slow
def test_the_notebook_runs(tmp_path):
    environment = os.environ | {"PYTHONPATH": str(ROOT), "MPLBACKEND": "inline"}
    shutil.copy(ROOT / "examples" / "tour.ipynb", tmp_path)
    command = [sys.executable, "-m", "jupyter", "execute", "--inplace", "tour.ipynb"]
    environment["PATH"] = os.pathsep.join([os.path.dirname(sys.executable), environment["PATH"]])
    subprocess.run(command, check=True, cwd=tmp_path, env=environment)
    shown = (tmp_path / "tour.ipynb").read_text(encoding="utf-8")
    assert all(kind in shown for kind in ("image/png", "text/html", "text/markdown"))
