"""Exercise. A two-state chain stays put with probability θ. For which θ is it irreducible, and
for which ergodic? What happens at θ = 0 to the law, and to averages?
"""

import matplotlib.pyplot as plt
import numpy as np
import sympy

import chains
import proofs

theta = sympy.Symbol("theta")
family = chains.gallery.symmetric_two_state(theta)
for claim in ("stochastic", "irreducible", "ergodic", "reversible"):
    print(f"{claim:12}", proofs.parameter_set(family, theta, claim))
print("σ² of an indicator:", chains.asymptotic_variance(family, {0: 1}))

figure, axes = plt.subplots(1, 2, figsize=(9, 3.4), sharey=True, layout="constrained")
times = np.arange(30)
for ax, value in zip(axes, ("0", "1/10"), strict=True):
    P = family.subs({theta: value})
    law = np.array([chains.distribution(P, 0, int(t))[0] for t in times], dtype=float)
    simulated = (chains.simulate(P, len(times), start=0, replicas=4000, rng=0) == 0).mean(axis=0)
    assert np.allclose(simulated, law, atol=0.04)
    ax.plot(times, law, "o-", color="#56B4E9", markersize=4, label="chance of state 0")
    ax.plot(times, law.cumsum() / (times + 1), color="#D55E00", label="its running average")
    ax.set(title=f"θ = {value}: mixing time {chains.mixing_time(P)}", xlabel="step")
axes[1].legend(frameon=False)
figure.savefig("two_states.png")
