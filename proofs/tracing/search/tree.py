"""Stepping through a tree of paths in lexicographic order, like an odometer.

Only the current path is held. Every path before it has been visited, and none after it.
"""

from proofs.tracing.values.uniforms import Alternatives

# In a loop, the branches this near the root are all followed, however unlikely they are.
ALWAYS_FOLLOWED_DEPTH = 6


def advance(choices: list[int], branches: list[Alternatives]) -> bool:
    """Make `choices` the start of the next path; false if there is none."""
    while choices:
        alternatives = branches[len(choices) - 1]
        choices[-1] += 1
        if choices[-1] < (alternatives if isinstance(alternatives, int) else len(alternatives)):
            return True
        choices.pop()
    return False
