"""Exercise. A walk on 0, 1, 2, ... goes up with chance p, and else down, or stays at 0. For which p
is it recurrent, and what is its stationary distribution at p = 1/3? In a population, each member
has 0, 1 or 2 offspring, with chances 1/4, 1/4 and 1/2. What is the chance that one member's line
dies out?
"""

from fractions import Fraction

import matplotlib.pyplot as plt
import numpy as np
import sympy

import chains
import proofs


def walk(p):
    """Cut at 400, which the runs below cannot reach."""
    return chains.Chain.from_function(
        lambda x: {x + 1: p, max(x - 1, 0): 1 - p}, 0, truncate=lambda x: x <= 400
    )


figure, ax = plt.subplots(figsize=(8, 3.4), layout="constrained")
for p in (Fraction(1, 3), Fraction(1, 2), Fraction(3, 5)):
    kind = proofs.recurrence(p, 1 - p, sympy.Symbol("k"))
    print(f"p = {p}: {kind}")
    chains.plot.path(walk(p), 400, 0, f=lambda x: x, rng=1, label=f"p = {p}, {kind}", ax=ax)
ax.set_ylabel("state")
figure.savefig("recurrence.png")

down = walk(Fraction(1, 3))
law = chains.stationary(down)[:4].astype(float)
print("At p = 1/3, π starts", *law)
assert np.allclose(np.bincount(chains.simulate(down, 20_000, 0, rng=0))[:4] / 2e4, law, atol=0.03)


def next_generation(size):
    """A population that reaches 30 is stopped. It would die out with a chance below 1e-9."""
    offspring = np.polynomial.polynomial.polypow([0.25, 0.25, 0.5], size)
    return {size: 1} if size >= 30 else dict(enumerate(offspring))


population = chains.Chain.from_function(next_generation, 1)
extinction = chains.hitting_probability(population, 0, avoid=lambda size: size >= 30)[0]
died = chains.simulate(population, 30, 1, replicas=2000, rng=0)[:, -1] == 0
print(f"Extinction: {extinction:.8f}; simulated {died.mean():.3f}")
assert abs(died.mean() - extinction) < 0.045
