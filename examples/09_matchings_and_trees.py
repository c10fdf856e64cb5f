"""Exercise. Sample uniformly from the domino tilings of a 4×4 board, and from the unrooted binary
trees on five leaves. How many are there, and how fast do the samplers mix?
"""

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np

import chains
import proofs
import samplers

kernels = {"tilings": samplers.matchings(nx.grid_2d_graph(4, 4)), "trees": samplers.trees(5)}
figure, axes = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
for ax, (name, kernel) in zip(axes, kernels.items(), strict=True):
    states, n = kernel.target.states, 60_000
    proofs.assert_sampler(kernel, kernel.target)
    print(f"{len(states)} {name}, exactly uniform, with mixing time {chains.mixing_time(kernel)}")
    visits = samplers.run(kernel, n, kernel.target.start, f=states.index, rng=0)
    shares = np.bincount(visits, minlength=len(states)) / n
    errors = np.sqrt(chains.indicator_variances(kernel).astype(float) / n)
    assert (abs(shares - 1 / len(states)) < 4.5 * errors).all()
    ax.errorbar(range(len(states)), shares, 2 * errors, fmt="o", color="#0072B2", markersize=4)
    ax.axhline(1 / len(states), color="#E69F00")
    ax.set(xlabel=name, ylabel="share of the run ± 2 exact errors", ylim=(0, None), xticks=[])
figure.savefig("matchings_and_trees.png")
