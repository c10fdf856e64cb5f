"""Exercise. Find every stationary distribution of a chain with two closed classes. Where does it
end up from each start?
"""

import matplotlib.pyplot as plt
import numpy as np

import chains
import proofs

P = chains.gallery.reducible()
print(proofs.explain(P, "classes"), end="\n\n")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
chains.plot.graph(P, ax=left)
starts = {"state 0": 0, "state 3": 3, "0 or 3, evenly": {0: "1/2", 3: "1/2"}}
for k, (name, start) in enumerate(starts.items()):
    limit = chains.limiting_distribution(P, start)
    print(f"From {name}:", *limit)
    ends = chains.simulate(P, 1, start, burn_in=30, replicas=4000, rng=k)
    assert np.allclose(np.bincount(ends[:, 0], minlength=4) / 4000, limit.astype(float), atol=0.04)
    colour = ("#56B4E9", "#E69F00", "#777777")[k]
    right.bar(np.arange(4) + 0.27 * (k - 1), limit, 0.25, color=colour, label=f"from {name}")
right.set(xticks=range(4), xlabel="state", ylabel="long-run share", ylim=(0, 1))
right.legend(frameon=False, loc="upper left")
figure.savefig("reducible.png")
