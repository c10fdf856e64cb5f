"""Which scan gives the most precision for its work?

One step of a sweep updates many sites, so σ² alone is unfair to the random scan. Multiplying by
the updates in a step gives the variance per unit of work. No simulation is involved.
"""

import chains
import samplers

image = samplers.ising((3, 3), coupling=0.4)
updates = {"random": 1, "systematic": 9, "reversible": 17, "shuffled": 9}

print(f"{'kernel':26}{'σ²(sum)':>10}{'updates':>9}{'σ² × updates':>14}")
costs = {}
for rule, kind in (("Gibbs", samplers.gibbs), ("Metropolis", samplers.metropolis_within_gibbs)):
    for scan, count in updates.items():
        variance = chains.asymptotic_variance(kind(image, scan), sum)
        name = f"{rule}, {scan}"
        costs[name] = variance * count
        print(f"{name:26}{variance:10.2f}{count:9}{costs[name]:14.1f}")

best = min(costs, key=costs.__getitem__)
print(f"\nBest: {best}, {costs['Gibbs, random'] / costs[best]:.1f} times as good as random Gibbs.")
