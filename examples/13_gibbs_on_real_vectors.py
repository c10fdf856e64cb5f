"""Exercise. Run Gibbs on a normal model and on a cut normal pair, before and after whitening. Then
show it failing on two diagonal squares, and on conditionals that have no joint.
"""

import matplotlib.pyplot as plt
import numpy as np
import sympy
from scipy import stats

import proofs
import samplers
from samplers import general

BLUE, ORANGE = "#0072B2", "#E69F00"
figure, ((model, cut), (squares, drift)) = plt.subplots(2, 2, figsize=(9, 7), layout="constrained")

data = np.random.default_rng(0).normal(5, 2, size=10)
n, mean = len(data), data.mean()
kernel = general.gibbs(
    [  # The state is (μ, σ²), and the prior 1/σ².
        lambda x, rng: rng.normal(mean, np.sqrt(x[1] / n)),
        lambda x, rng: ((data - x[0]) ** 2).sum() / rng.chisquare(n),
    ]
)
path = samplers.run(kernel, 10_000, [0, 1], burn_in=10, rng=0)
student, at = stats.t(n - 1, mean, stats.sem(data)), np.linspace(mean - 2.5, mean + 2.5, 61)
inverse_gamma = stats.invgamma((n - 1) / 2, scale=n * data.var() / 2)
print(f"Normal data: E σ² = {inverse_gamma.mean():.3f}, simulated {path[:, 1].mean():.3f}")
model.hist(path[:, 0], at, density=True, color="#56B4E9", label="Gibbs")
model.plot(at, student.pdf(at), color="#D55E00", label="Student")
model.set(title="normal data", xlabel="μ")

rho, rest = 0.95, np.sqrt(1 - 0.95**2)
plain = [lambda x, rng, i=i: general.truncated_normal(rho * x[i], rest, 0, rng=rng) for i in (1, 0)]
whitened = [  # x₁ = z₁ and x₂ = ρz₁ + √(1 − ρ²) z₂.
    lambda z, rng: general.truncated_normal(0, 1, max(0, -rest * z[1] / rho), rng=rng),
    lambda z, rng: general.truncated_normal(0, 1, -rho * z[0] / rest, rng=rng),
]
exact = (1 + rho) / np.sqrt(8 * np.pi) / (1 / 4 + np.arcsin(rho) / (2 * np.pi))
for name, conditionals, colour in (("plain", plain, ORANGE), ("whitened", whitened, BLUE)):
    first = samplers.run(general.gibbs(conditionals), 1500, [1, 1], rng=0)[:, 0]
    found = samplers.estimate(first, "initial_sequence")
    print(f"Quadrant, {name}: E x₁ = {exact:.3f}, simulated {found.mean:.3f}, ess {found.ess:.0f}")
    assert abs(found.mean - exact) < 5 * found.standard_error
    cut.plot(samplers.autocorrelation(first, 20), "o-", color=colour, label=name)
cut.set(
    title="a normal pair in the quadrant",
    xlabel="lag",
    ylabel="autocorrelation of x₁",
    xticks=range(0, 21, 5),
)

kernel = general.gibbs([lambda x, rng, i=i: np.sign(x[i]) * rng.random() for i in (1, 0)])
runs = samplers.run(kernel, 300, starts=[[0.5, 0.5], [-0.5, -0.5]], rng=0)
print("Two squares:", proofs.check_positivity({(-1, -1): 1, (1, 1): 1}).summary)
for run, colour in zip(runs, (BLUE, ORANGE), strict=True):
    squares.plot(*run.T, ".", color=colour, label=f"from ({run[0, 0]}, {run[0, 1]})")
squares.set(title="two squares: a run never crosses", xlabel="x₁", ylabel="x₂")

x, y = sympy.symbols("x y", positive=True)
densities = [y * sympy.exp(-x * y), x * sympy.exp(-x * y)]
half_lines = dict.fromkeys((x, y), sympy.Interval.open(0, sympy.oo))
print("Exponentials:", proofs.check_compatible(densities, half_lines).summary)
kernel = general.gibbs([lambda x, rng, i=i: rng.exponential(1 / x[i]) for i in (1, 0)])
logs = np.log(samplers.run(kernel, 400, [1, 1], replicas=8, rng=0)[..., 0])
drift.plot(logs.T, color=BLUE, linewidth=0.7)
spread = 2 * np.pi * np.sqrt(np.arange(400) / 3)
drift.fill_between(range(400), -spread, spread, color="#DDDDDD", label="exact ±2 sd")
drift.set(title="no joint: log x is a random walk", xlabel="sweep", ylabel="log x")

for ax in figure.axes:
    ax.legend(frameon=False)
figure.savefig("gibbs_on_real_vectors.png")
