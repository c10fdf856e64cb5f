"""The tracer's own answer, with no run of the real code behind it to catch a fault."""

import math
from collections import Counter

from scipy import stats

from chains._support.states import freeze
from proofs.tracing.calling import NoState
from proofs.tracing.search.explorer import Job
from proofs.tracing.sessions import Tracer


def traced_law(draw, arithmetic="float", max_paths=100_000):
    tracer = Tracer.checked(draw, arithmetic, max_paths, takes_state=False)
    (law,) = tracer.batch(1, [Job(NoState, 1e-16, max_paths)])
    assert law.unexplored < 1e-13
    return {value: outcome.probability for value, outcome in law.outcomes.items()}


def assert_fits(law, draw, calls):
    """Real frequencies fit the law. A right law fails with probability below 1e-7."""
    counts = Counter(freeze(draw()) for _ in range(calls))
    assert counts.keys() <= law.keys()
    assert math.isclose(sum(law.values()), 1, rel_tol=1e-12)
    seen, chances = [counts[value] for value in law], [min(float(p), 1) for p in law.values()]
    below, above = (
        stats.binom.cdf(seen, calls, chances),
        stats.binom.sf([k - 1 for k in seen], calls, chances),
    )
    assert min(below.min(), above.min()) > 5e-8 / len(law), (law, counts)
