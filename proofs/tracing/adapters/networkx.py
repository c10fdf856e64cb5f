"""networkx, which draws an integer from a NumPy generator by rejecting random bytes.

That loop has too many branches to follow, so it is replaced by one pick with the same law.
"""

import functools
from collections.abc import Callable

from proofs.tracing.adapters import stdlib
from proofs.tracing.adapters.base import Adapter, MethodPatch
from proofs.tracing.context import current


def _as_one_pick(real: Callable[..., int]) -> Callable[..., int]:
    def randbelow(self: object, n: int) -> int:
        run = current.run
        if run is None:
            return real(self, n)
        draw = functools.partial(stdlib.randrange, run, n)
        return draw() if run.log is None else run.log.record("randrange", draw, (n,))

    return randbelow


ADAPTER = Adapter(
    methods=(
        MethodPatch("networkx.utils.misc", "PythonRandomViaNumpyBits", "_randbelow", _as_one_pick),
    )
)
