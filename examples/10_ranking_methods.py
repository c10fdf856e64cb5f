"""Exercise. For π ∝ (1, 2, 3), q = (1/2, 1/4, 1/4) and f = (1, 2, 3), rank the ways to use draws
from q by their variance for each draw. Then remove all of the independence sampler's variance.
"""

import matplotlib.pyplot as plt
import numpy as np

import chains
import samplers

pi, q, f, n = [1, 2, 3], [2, 1, 1], [1, 2, 3], 200_000
error, kernel = samplers.importance_error(pi, q, f), samplers.independence(pi, q)
weighted, kept = samplers.importance_sample(pi, q, n, 0), samplers.rejection_sample(pi, q, n, rng=0)
path = samplers.run(kernel, n, 0, rng=0)
values = np.array(f)[path]
methods = {
    "self-normalised weights": (error.variance, weighted.estimate(f), 1),
    "rejection": (error.rejection_variance, kept.estimate(f), 1 / kept.acceptance_rate),
    "independence sampler": (chains.asymptotic_variance(kernel, f), samplers.estimate(values), 1),
    "plain weights": (error.plain_variance, weighted.estimate(f, normalized=False), 1),
}

figure, ax = plt.subplots(figsize=(6.5, 3), layout="constrained")
for name, (exact, found, draws) in reversed(methods.items()):
    simulated = found.asymptotic_variance * draws
    print(f"{name:24} {exact!s:6} = {float(exact):.3f}, simulated {simulated:.3f}")
    assert abs(simulated / exact - 1) < 0.25
    bar = ax.barh(name, float(exact), color="#56B4E9")
    (dot,) = ax.plot(simulated, name, "o", color="#D55E00")
ax.legend([bar, dot], ["exact", "simulated"], frameon=False)
ax.set(xlabel="variance for each draw from q")
figure.savefig("ranking_methods.png")

g = chains.poisson_solution(kernel, f)
control = g - kernel.chain().matrix @ g
found = samplers.control_variates(values, control[path], method="batch_means")
print(f"With g − Pg as a control: {found.mean:.12f} ± {found.standard_error:g}, for 7/3.")
assert chains.asymptotic_variance(kernel, f - control) == 0
