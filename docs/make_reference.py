"""Writes reference.md from the docstrings."""

import importlib
import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

MODULES = ("chains", "chains.gallery", "chains.plot", "samplers", "samplers.general", "proofs")
_HEAD = """# Reference

Every public name, with the start of its docstring. `help(name)` has the rest, with an example.
`make reference` writes this page.
"""


def public(name: str) -> Iterator[tuple[str, Any]]:
    module = importlib.import_module(name)
    for member in sorted(module.__all__, key=str.lower):
        if not inspect.ismodule(value := getattr(module, member)):
            yield member, value


def _signature(value: Any) -> str:
    """Only of what users call themselves."""
    if inspect.isclass(value) and value.__name__ not in ("Chain", "Product", "Target"):
        return ""
    parameters = [
        p.replace(annotation=p.empty, default=... if type(p.default) is object else p.default)
        for p in inspect.signature(value).parameters.values()
    ]
    return str(inspect.Signature(parameters)).replace("Ellipsis", "...")


def _summary(value: Any) -> str:
    first = " ".join(inspect.cleandoc(value.__doc__).split("\n\n")[0].split())
    return first.replace(":math:", "").replace("|", "\\|")


def page() -> str:
    lines = [_HEAD]
    for module in MODULES:
        lines += [f"## `{module}`", "", "| name | what it is |", "| --- | --- |"]
        lines += [f"| `{name}{_signature(v)}` | {_summary(v)} |" for name, v in public(module)]
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(page(), encoding="utf-8")
