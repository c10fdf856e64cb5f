"""Prints each dependency of pyproject.toml, pinned to the oldest version that it allows."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))
for requirement in project["project"]["dependencies"]:
    print(requirement.replace(">=", "=="))
# Later releases warn of the calls that the oldest matplotlib makes, and a warning fails a test.
print("pyparsing==3.1.2")
