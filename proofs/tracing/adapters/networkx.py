"""networkx, which draws an integer from a NumPy generator by rejecting random bytes.

That loop has too many branches to follow, so it is replaced by one pick with the same law.
"""

from collections.abc import Callable

from proofs.tracing.adapters.base import Adapter, MethodPatch
from proofs.tracing.context import current


def _as_one_pick(real: Callable[..., int]) -> Callable[..., int]:
    def randbelow(self: object, n: int) -> int:
        return real(self, n) if current.run is None else current.run.pick(n)

    return randbelow


ADAPTER = Adapter(
    methods=(
        MethodPatch("networkx.utils.misc", "PythonRandomViaNumpyBits", "_randbelow", _as_one_pick),
    )
)
