"""Exercise. Give three ways in which a Gibbs sampler can be wrong, and one way to speed it up."""

import matplotlib.pyplot as plt

import chains
import proofs
import samplers

print("1. Without positivity, single sites cannot move.")
diagonal = {(0, 0): 1, (1, 1): 1}
print(
    proofs.check_positivity(diagonal),
    proofs.check_sampler(samplers.gibbs(diagonal), diagonal),
    sep="\n",
)
assert (samplers.run(samplers.gibbs(diagonal), 1000, (0, 0), rng=0) == 0).all()

print("\n2. Conditionals that were written separately need not have a joint.")
conditionals = [
    lambda x: {x[1]: "9/10", 1 - x[1]: "1/10"},
    lambda x: {x[0]: "1/3", 1 - x[0]: "2/3"},
]
print(proofs.check_compatible(conditionals, [(0, 1), (0, 1)]))

print("\n3. Choosing the site by the state breaks invariance.")
pair = samplers.ising(2, coupling=0.5)
sites = [samplers.gibbs(pair, blocks=[[i]]) for i in range(2)]
print(proofs.check_invariant(lambda x, rng: sites[x[0] > 0](x, rng), pair).summary)

print("\n4. Drawing strongly coupled sites together lowers the variance.")
couplings = [k / 10 for k in range(11)]
figure, ax = plt.subplots(figsize=(6, 3.8), layout="constrained")
for name, blocks, colour in (
    ("single sites", None, "#0072B2"),
    ("rows as blocks", [[0, 1, 2], [3, 4, 5]], "#E69F00"),
):
    kernels = [samplers.gibbs(samplers.ising((2, 3), j), blocks=blocks) for j in couplings]
    variances = [chains.asymptotic_variance(kernel, sum) for kernel in kernels]
    found = samplers.estimate(samplers.run(kernels[5], 400_000, (1,) * 6, f=sum, rng=0))
    print(
        f"{name}, coupling 0.5: σ² = {variances[5]:.1f}, simulated {found.asymptotic_variance:.1f}"
    )
    assert abs(found.asymptotic_variance / variances[5] - 1) < 0.25
    ax.semilogy(couplings, variances, "o-", color=colour, label=name)
ax.set(xlabel="coupling", ylabel="σ² of the sum, by sweeps")
ax.legend(frameon=False)
figure.savefig("when_gibbs_fails.png")
