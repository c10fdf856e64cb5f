"""Exercise. Show that π = (1/2, 1/3, 1/6) is invariant for the chain below, but not in detailed
balance. Find a cycle that shows why, and the chain run backwards.
"""

import matplotlib.pyplot as plt
import numpy as np

import chains
import proofs

P = chains.Chain([["1/3", "1/3", "1/3"], [1, 0, 0], [0, 1, 0]], states=[1, 2, 3])
print(proofs.check_invariant(P, [3, 2, 1]))
print(proofs.check_detailed_balance(P))
backwards = chains.reversal(P)
print("Run backwards:", backwards)

# A long path read from its end is a path of the reversal.
path = chains.simulate(P, 200_000, rng=0)
fitted = chains.fit(path[::-1]).chain
assert np.allclose(fitted.matrix, backwards.matrix.astype(float), atol=0.01)

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4.6), layout="constrained")
chains.plot.graph(P, cycle=True, ax=left).set_title("P: a cycle that cannot be run backwards")
chains.plot.graph(backwards, ax=right).set_title("Its reversal")
figure.savefig("nonreversible.png")
