"""Settings of the manual, which `make docs` builds."""

from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import chains

project, release = "exact-chains", chains.__version__
extensions = [
    "matplotlib.sphinxext.plot_directive",
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
]
html_theme, html_title, html_show_copyright = "furo", "exact-chains", False
default_role = "literal"
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3

templates_path = ["templates"]
exclude_patterns = ["templates"]
autodoc_typehints, autodoc_member_order = "none", "bysource"
napoleon_use_rtype, napoleon_use_ivar = False, True
# These would share a file with a class of the same name where letter case is ignored.
autosummary_filename_map = {
    "chains.absorption": "chains.absorption-function",
    "chains.eigenvectors": "chains.eigenvectors-function",
    "chains.fit": "chains.fit-function",
    "samplers.estimate": "samplers.estimate-function",
}

# The examples save their figures where they are run.
plot_working_directory = str(Path(__file__).parents[1] / "build")
plot_formats, plot_html_show_formats, plot_html_show_source_link = [("png", 100)], False, False

# Formulas become MathML, which browsers draw by themselves, with no script and no network.
html_math_renderer = "mathml"


def _inline(page: HTML5Translator, formula: nodes.math) -> None:
    page.body.append(convert(formula.astext()))
    raise nodes.SkipNode


def _displayed(page: HTML5Translator, formula: nodes.math_block) -> None:
    mathml = convert(formula.astext(), display="block")
    page.body.append(f'<div style="padding: 0.5em 0">{mathml}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_inline, None), (_displayed, None))
