"""PyTorch's draws. Each law is a closed form, and real calls confirm it as well."""

import itertools
import math

import pytest

import proofs

torch = pytest.importorskip("torch", reason="PyTorch is not installed")
pytestmark = pytest.mark.frameworks
D, F = torch.distributions, torch.nn.functional
CHANCES = [0.125, 0.375, 0.5]
P = torch.tensor(CHANCES)
PAIRS = {
    (i, j): P[i].item() * P[j].item() / (1 - P[i].item())
    for i, j in itertools.permutations(range(3), 2)
}
OWN = torch.Generator().manual_seed(3)


def gumbel(eps=0.0):
    return -torch.log(-torch.log(torch.rand(3) + eps) + eps)


def through_a_view():
    u = torch.rand(2, 2)
    u.T[0].mul_(4)
    return (u[1, 0] < 1).long() + 2 * (u[1, 1] < 1).long()


def top_p():
    chances, order = P.sort(descending=True)
    return order[torch.multinomial(chances.masked_fill(chances.cumsum(0) - chances > 0.8, 0), 1)[0]]


EXACT = [
    (lambda: D.Categorical(logits=P.log()).sample(), CHANCES),
    (lambda: D.OneHotCategorical(P).sample().argmax(), CHANCES),
    (lambda: torch.multinomial(P, 2, generator=OWN), PAIRS),
    (lambda: (P.log() + gumbel()).argmax(), CHANCES),
    (lambda: (P.log() + gumbel(1e-20)).topk(2).indices, PAIRS),
    (lambda: D.Gumbel(P.log(), 1).sample().max(0).indices, CHANCES),
    (lambda: P.div(torch.empty(3).exponential_()).argmax(), CHANCES),
    (lambda: F.gumbel_softmax(P.log(), tau=0.3, hard=True).argmax(), CHANCES),
    (lambda: F.gumbel_softmax(P.log(), tau=0.3).argmax(), CHANCES),
    (lambda: torch.searchsorted(P.cumsum(0), torch.rand(1)).item(), CHANCES),
    (lambda: torch.rand(3).argsort(), dict.fromkeys(itertools.permutations(range(3)), 1)),
    (lambda: torch.randperm(3), dict.fromkeys(itertools.permutations(range(3)), 1)),
    (lambda: torch.randint(2, 5, (2,)).sum() - 4, [1, 2, 3, 2, 1]),
    (lambda: torch.empty(()).random_(3), [1, 1, 1]),
    (lambda: D.Bernoulli(P[:2]).sample().sum(), [35, 26, 3]),
    (lambda: F.dropout(torch.ones(1), 0.25).count_nonzero(), [1, 3]),
    (lambda: D.Binomial(2, 0.25).sample(), [9, 6, 1]),
    (lambda: D.Poisson(1.0).sample().clamp(max=1), [1, math.e - 1]),
    (lambda: int(D.Normal(1.0, 2.0).sample() > 1), [1, 1]),
    (lambda: int(math.log(torch.rand(1).item()) < -1), [math.e - 1, 1]),
    (through_a_view, [0, 0, 3, 1]),
]
NUMERICAL = [
    (lambda: int(torch.rand(2).sum() < 0.5), [7, 1]),
    (lambda: int(torch.rand(1).numpy()[0] < 0.25), [3, 1]),
    (
        lambda: int((torch.rand(1) * torch.tensor([1, 0])).softmax(0)[0] < 0.6),
        [1 - math.log(1.5), math.log(1.5)],
    ),
    (lambda: torch.bernoulli(D.Beta(2.0, 3.0).sample()), [3, 2]),
    (lambda: torch.multinomial(D.Dirichlet(8 * P).sample(), 1).item(), CHANCES),
]


@pytest.mark.parametrize(
    ("draw", "target", "method"),
    [*((*case, "exact") for case in EXACT), *((*case, "numerical") for case in NUMERICAL)],
)
def test_a_draw_has_its_law(draw, target, method):
    verdict = proofs.check_law(draw, target)
    assert verdict and verdict.method == method, str(verdict)


def test_a_tensor_that_is_changed_in_place_is_handed_back_as_a_tensor():
    def step(x):
        y, old, i = torch.as_tensor(x), int(sum(x)), torch.randint(2, ())
        y[i] = 1 - y[i]  # This changes `x` too, so a rejection does not undo it.
        return y if torch.rand(()) < 3.0 ** (y.sum() - old) else x

    assert proofs.check_sampler(
        step, {x: 3 ** sum(x) for x in itertools.product((0, 1), repeat=2)}
    ).failed


def test_a_draw_that_is_not_traced_names_its_line():
    with pytest.raises(proofs.TraceError, match=r"test_torch.py:\d+: torch's cauchy"):
        proofs.law(lambda: torch.empty(()).cauchy_() > 0)
