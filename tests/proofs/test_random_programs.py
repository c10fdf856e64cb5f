"""Small programs, composed at random: the traced law of each must fit its real frequencies."""

import random
import runpy
import textwrap

import pytest

from tests.proofs.model import assert_fits, traced_law

# Each gives 0, 1 or 2, and may depend on the value `{x}`.
DRAWS = [
    "random.randrange(3)",
    "random.choices(range(3), [1, 2, 1 + {x}])[0]",
    "random.sample(range(3), 2)[{x} % 2] % 2",
    "int(random.random() < 0.2 + {x} / 4)",
    "int(random.expovariate(1 + {x}) > 0.5)",
    "int(rng.integers({x} + 1))",
    "int(rng.integers(3, size=20)[{x}])",
    "int(rng.choice(3, p=[0.2, 0.3, 0.5]))",
    "int(rng.binomial(2, 0.3))",
    "int(np.argmax(np.log([1, 2 + {x}]) + rng.gumbel(size=2)))",
    "int(np.searchsorted([0.2, 0.7], rng.random()))",
    "int(rng.random(2).max() < 0.6)",
    "int(rng.normal({x}) > 1)",
    "int(np.log(np.random.rand()) < -{x})",
    "int(np.random.permutation(2)[0])",
]
# How the value is kept, and the expression that reads and writes it.
HOLDERS = [
    ("x = 0", "x"),
    ("box = [0]", "box[0]"),
    ("box = np.zeros(2, np.int8)[1:]", "box[0]"),
    ("box = collections.Counter()", "box['x']"),
    ("box = collections.deque([0])", "box[0]"),
    ("box = types.SimpleNamespace(x=0)", "box.x"),
    ("SHARED['x'] = 0", "SHARED['x']"),
]
BLOCKS = [
    "for _ in range(3):\n{body}",
    "for k in (1, 2):\n{body}\n    {x} = ({x} + k) % 3",
    "while random.random() < 0.6:\n{body}",
    "while True:\n{body}\n    if random.randrange(3) == {x}:\n        break",
    "if {draw}:\n{body}",
    "with contextlib.suppress(ZeroDivisionError):\n{body}\n    {x} = 2 // {draw}",
    "for _ in range(2):\n{body}\n    history.append({x})",
]
PROGRAM = """import collections, contextlib, random, types
import numpy as np
SHARED, rng = {{}}, np.random.default_rng({seed})
def draw():
    {start}
    history = [0]
{body}
    return int({x}), int(history[-1])
"""


def program(seed):
    source = random.Random(seed)
    start, x = source.choice(HOLDERS)

    def block(depth):
        draw = source.choice(DRAWS).format(x=f"int({x})")
        text = f"{x} = ({x} * {source.randrange(3)} + {draw}) % 3"
        if depth:
            text = source.choice(BLOCKS).format(body=block(depth - 1), x=x, draw=draw)
        return textwrap.indent(text, "    ")

    return PROGRAM.format(seed=seed, start=start, x=x, body=f"{block(2)}\n{block(1)}")


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 30))]
)
def test_the_traced_law_fits_real_frequencies(seed, tmp_path):
    (tmp_path / "program.py").write_text(program(seed))
    namespace = runpy.run_path(str(tmp_path / "program.py"))
    law = traced_law(namespace["draw"])
    random.seed(seed)
    namespace["np"].random.seed(seed)
    assert_fits(law, namespace["draw"], 1500)


def test_a_wrong_law_does_not_fit():
    source = random.Random(0)
    with pytest.raises(AssertionError):
        assert_fits({False: 0.5, True: 0.5}, lambda: source.random() < 0.4, 1500)
