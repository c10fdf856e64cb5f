"""What a user's type checker makes of the public functions."""

import re
import subprocess
import sys

import pytest

from tests.support import ROOT

SCRIPT = """\
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse

import chains
import proofs
import samplers

P = [[0.5, 0.5], [0.2, 0.8]]
mixed = [["1/2", Fraction(1, 2)], [1, 0]]
named = {"a": {"a": 0.5, "b": 0.5}, "b": {"a": 1}}
target = chains.Target({0: 1, 1: 3})
kernel = samplers.metropolis_hastings(target, P)

chains.stationary(P)
chains.stationary(mixed)
chains.stationary(named)
chains.stationary(((0.5, 0.5), (1, 0)))
chains.stationary(np.array(P))
chains.stationary(pd.DataFrame(P))
chains.stationary(sparse.csr_array(P))
chains.stationary(nx.DiGraph([(0, 1), (1, 0)]))
chains.stationary(chains.Chain(P))
chains.stationary(kernel)

chains.asymptotic_variance(P, [0, 1])
chains.asymptotic_variance(P, range(2))
chains.asymptotic_variance(P, np.arange(2))
chains.asymptotic_variance(named, {"a": "1/3"})
chains.asymptotic_variance(kernel, lambda x: x == 1)
chains.hitting_time(named, "b")
chains.hitting_time(P, {1})
chains.hitting_time(P, lambda x: x > 0)
chains.distribution(P, [0.5, 0.5], 3)
chains.distribution(P, target, 3)
chains.simulate(P, 10, 0, rng=np.random.default_rng(0))
proofs.check_invariant(kernel, target)

variance = chains.asymptotic_variance(P, [0, 1])
print(round(variance, 3), 2 * variance + 1, variance / variance, variance < 1, math.sqrt(variance))
print(abs(variance) < 1, abs(variance - 0.5) < 1e-9, f"{variance:.3f}")
print(chains.stationary(P) @ np.array(P))

chains.stationary(5)  # rejected
chains.asymptotic_variance(P, 3)  # rejected
chains.simulate(P, 10, 0, rng=0.5)  # rejected
variance.upper()  # rejected
"""


@pytest.mark.slow
def test_a_checker_accepts_ordinary_calls_and_rejects_wrong_ones(tmp_path):
    pytest.importorskip("mypy")
    script = tmp_path / "script.py"
    script.write_text(SCRIPT, encoding="utf-8")
    command = [sys.executable, "-m", "mypy", script]
    output = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    rejected = {int(line) for line in re.findall(r"script\.py:(\d+): error", output)}
    lines = enumerate(SCRIPT.splitlines(), start=1)
    assert rejected == {number for number, line in lines if line.endswith("# rejected")}, output
