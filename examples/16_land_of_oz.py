"""Exercise. In the Land of Oz, no two nice days come in a row. It rains today. Find the chance of
rain in n days, the separation from equilibrium, and the law of the wait between nice days.
"""

import matplotlib.pyplot as plt
import numpy as np
import sympy

import chains

P = chains.Chain([[2, 1, 1], [2, 0, 2], [1, 1, 2]], ["rain", "nice", "snow"], normalize=True)
n = sympy.Symbol("n")
rain = chains.power_formula(P, n)[0, 0]
waits = chains.return_time_law(P, "nice", 12)
print("Rain in n days:", rain)
print("Separation:", *chains.separation_distance(P, 3))
print("The next nice day is in 0, 1, 2, ... days:", *waits[:5])

in_two_days = chains.simulate(P, 3, "rain", replicas=5000, rng=0)[:, 2]
assert abs((in_two_days == "rain").mean() - rain.subs(n, 2)) < 0.03
gaps = np.diff(np.flatnonzero(chains.simulate(P, 50_000, rng=0) == "nice"))
shares = np.bincount(gaps)[:13] / len(gaps)
assert np.allclose(shares, waits.astype(float), atol=0.02)

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
chains.plot.graph(P, ax=left)
right.bar(range(13), shares, color="#56B4E9", label="simulated")
right.plot(waits, "ko", label="exact")
right.set(xlabel="days to the next nice day", ylabel="probability")
right.legend(frameon=False)
figure.savefig("land_of_oz.png")
