"""`recurrence`: whether a birth–death chain on 0, 1, 2, … comes back, and how soon."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from proofs.typing import Expression

if TYPE_CHECKING:
    import sympy


def recurrence(
    up: Expression | str | float, down: Expression | str | float, k: sympy.Symbol
) -> Literal["transient", "null recurrent", "positive recurrent"]:
    """Whether a birth–death chain on 0, 1, 2, … is transient, null or positive recurrent.

    It is recurrent just when `Σₙ Πₖ downₖ/upₖ` diverges, and positive recurrent just when
    `Σₙ Πₖ upₖ₋₁/downₖ` converges. Each series is judged by the ratio test, and then by those of
    Raabe and Bertrand. Where they do not decide, a `ChainError` says so.

    Parameters
    ----------
    up, down
        The chances of a step up and down from the state `k ≥ 1`, as sympy expressions or numbers.
        The chain can leave 0. Both must be positive, with a sum of at most 1; this is checked for
        every `k` if they are rational functions, and otherwise at many. Other symbols are allowed
        if their assumptions settle the matter. A float is read as the simplest fraction within a
        few roundings of it, and floats within 1e-10 of a border between two answers are refused.
    k
        The sympy symbol for the state.

    Returns
    -------
    str
        `"transient"`, `"null recurrent"` or `"positive recurrent"`.

    Examples
    --------
    >>> import sympy
    >>> k = sympy.Symbol("k")
    >>> recurrence("1/3", "2/3", k), recurrence("1/2", "1/2", k)
    ('positive recurrent', 'null recurrent')
    >>> recurrence((k + 2) / (2 * k + 2), k / (2 * k + 2), k)
    'transient'

    References
    ----------
    Norris, Markov Chains, sections 1.3 to 1.7.
    """
    from proofs.symbolic import birth_death

    return birth_death.classify(up, down, k)
