"""Settings shared by the tests and by the examples in docstrings."""

import os
import sys

import pytest
from hypothesis import HealthCheck, settings

import chains
import proofs
import samplers

os.environ["MPLBACKEND"] = "agg"
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _names_for_examples(doctest_namespace):
    doctest_namespace.update(
        chains=chains, gallery=chains.gallery, proofs=proofs, samplers=samplers
    )


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
