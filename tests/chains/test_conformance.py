"""Every analysis against its textbook formula, on every storage, arithmetic and solver.

A new storage or solver joins by one line in `conformance.ROUTES`, and a new analysis by one
function in `oracle`.
"""

import pytest

import chains
from tests.chains import oracle
from tests.chains.conformance import ROUTES, STRUCTURES, assert_conforms, floats, weights_of

# Where a solver or a check changes its blocks, or one method gives way to another.
BOUNDARIES = (96, 128, 256, 384, 1000, 1024)
SOLVERS = (
    "dense, interpreted",
    "dense, compiled",
    "dense, in blocks",
    "components, compiled",
    "multifrontal",
    "wide",
    "operator",
    "exact",
)
# On a large chain the oracle for these takes minutes.
COSTLY = ("spectral_gap", "maximal_correlation", "period", "mixing_time")


def cases():
    def case(route, structure, size, slow):
        marks = [pytest.mark.slow] if slow else []
        name = f"{route}-{structure.__name__}-{size}"
        return pytest.param(route, structure, size, id=name, marks=marks)

    def in_turn(k):
        return STRUCTURES[k % len(STRUCTURES)]

    for size in range(1, 71):
        yield case("dense", in_turn(size - 8), size, slow=size > 36)
    for k, (name, route) in enumerate(ROUTES.items()):
        for structure in STRUCTURES:
            size = min(9, route.most_states)
            yield case(name, structure, size, slow=structure is not in_turn(k))
    for k, name in enumerate(SOLVERS):
        for size in range(1, 71):
            yield case(name, in_turn(size + k + 1), size, slow=True)
    for boundary in BOUNDARIES:
        # One state is the anchor, and is not solved for.
        for size in range(boundary, boundary + 3):
            name = "csr" if boundary == 1000 else "dense"
            yield case(name, STRUCTURES[size % 3], size, slow=True)


@pytest.mark.parametrize(("name", "structure", "size"), list(cases()))
def test_every_analysis_agrees_with_its_formula(name, structure, size, monkeypatch):
    route, weights = ROUTES[name], weights_of(structure, size)
    for setting in route.settings:
        monkeypatch.setattr(*setting)
    # A second route would hide a fault in the first.
    monkeypatch.setattr("chains.solvers.checks.failure", AssertionError)
    chain = chains.Chain(route.build(weights))
    for analysis in oracle.ANALYSES:
        if analysis not in route.left_out and not (size > 300 and analysis in COSTLY):
            assert_conforms(analysis, chain, floats(weights))
