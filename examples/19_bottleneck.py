"""Exercise. Find the bottleneck ratio Φ and the spectral gap of the lazy walk on a ring of eight
states, and on two cliques of four that one edge joins. Check that Φ²/2 ≤ gap ≤ 2Φ.
"""

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np

import chains

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.4), layout="constrained")
for name, graph in {"ring": nx.cycle_graph(8), "barbell": nx.barbell_graph(4, 0)}.items():
    P = chains.Chain((chains.gallery.random_walk(graph).matrix + np.eye(8, dtype=int)) / 2)
    ratio, gap = chains.bottleneck_ratio(P), chains.spectral_gap(P)
    assert ratio**2 / 2 <= gap <= 2 * ratio

    # In both, the narrowest way out is from the states 0 to 3.
    inside = chains.simulate(P, 200_000, rng=0) < 4
    leaving = (~inside[1:][inside[:-1]]).mean()
    print(f"{name}: Φ = {ratio} (simulated {leaving:.4f}), gap {gap:.4f}")
    assert abs(leaving - ratio) < 0.005
    chains.plot.convergence(P, 60, label=name, ax=right)
chains.plot.graph(P, ax=left)
figure.savefig("bottleneck.png")
