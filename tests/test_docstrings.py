"""The reference manual is made from the docstrings, so each public function has a whole one."""

import importlib
import inspect
import re

import pytest

MODULES = ("chains", "chains.gallery", "chains.plot", "samplers", "samplers.general", "proofs")
FUNCTIONS = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in map(importlib.import_module, MODULES)
    for name in module.__all__
    if inspect.isfunction(getattr(module, name))
}


def sections(function):
    """The text under each underlined heading."""
    parts = re.split(r"^(.+)\n-{3,}\n", inspect.getdoc(function), flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_documents_its_parameters_its_result_and_an_example(name):
    found = sections(FUNCTIONS[name])
    # An entry starts at the margin, and may name several parameters: `low, high`.
    entries = re.findall(r"^[^\s:][^:\n]*", found.get("Parameters", ""), flags=re.MULTILINE)
    documented = re.findall(r"\w+", " ".join(entries))
    assert sorted(documented) == sorted(inspect.signature(FUNCTIONS[name]).parameters)
    assert found.get("Returns", "").strip()
    assert ">>>" in found.get("Examples", "")
