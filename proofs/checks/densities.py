"""Checks of a kernel on the real line, given as a sympy density."""

from __future__ import annotations

from typing import TYPE_CHECKING

from proofs.typing import Domain, Expression
from proofs.verdict import Verdict

if TYPE_CHECKING:
    import sympy


def check_invariant_density(
    kernel: Expression,
    density: Expression,
    x: sympy.Symbol,
    y: sympy.Symbol,
    *,
    domain: Domain = None,
) -> Verdict:
    r"""Check symbolically that a density is stationary (invariant) for a transition density.

    The claim is :math:`\int \pi(x) k(x, y) dx = \pi(y)`. Symbols other than `x` and `y` are
    admissible where the kernel is a density and the target is integrable.

    Parameters
    ----------
    kernel
        The density of `y` given `x`, as a sympy expression.
    density
        The target in `x`, up to a constant.
    x, y
        The symbols of the present state and the next.
    domain
        Their interval: by default the real line, or the positive half if `x` is positive.

    Returns
    -------
    Verdict

    Examples
    --------
    >>> from sympy import exp, pi, sqrt, symbols
    >>> x, y = symbols("x y", real=True)
    >>> halving = exp(-((y - x / 2) ** 2) / 2) / sqrt(2 * pi)
    >>> check_invariant_density(halving, exp(-3 * x**2 / 8), x, y).status
    'pass'
    """
    from proofs.symbolic.kernels import judge_density

    return judge_density(kernel, density, x, y, domain, "invariant")


def check_detailed_balance_density(
    kernel: Expression,
    density: Expression,
    x: sympy.Symbol,
    y: sympy.Symbol,
    *,
    domain: Domain = None,
) -> Verdict:
    r"""Check detailed balance symbolically for densities, :math:`\pi(x) k(x, y) = \pi(y) k(y, x)`.

    Parameters
    ----------
    kernel, density, x, y, domain
        As for `check_invariant_density`.

    Returns
    -------
    Verdict

    Examples
    --------
    >>> from sympy import exp, symbols
    >>> x, y = symbols("x y", positive=True)
    >>> check_detailed_balance_density(exp(-y), exp(-2 * x), x, y).failed
    'detailed_balance'
    """
    from proofs.symbolic.kernels import judge_density

    return judge_density(kernel, density, x, y, domain, "detailed_balance")
