"""`python -m benchmarks [suite ...]`. The exit status is 1 if a goal is missed."""

import importlib
import sys

SUITES = (
    "core",
    "sampling",
    "comparing",
    "tracing",
    "symbolic",
    "files",
    "scale",
    "models",
    "small",
    "slow_mixing",
    "weighted",
    "coverage",
)


def main(names: list[str]) -> int:
    if unknown := set(names) - set(SUITES):
        print(f"No suite {', '.join(unknown)}; there are {', '.join(SUITES)}.", file=sys.stderr)
        return 2
    missed = 0
    for name in names or SUITES:
        print(f"\n## {name}\n\n| work | figure | goal | measured |\n| --- | --- | --- | --- |")
        for result in importlib.import_module(f"benchmarks.{name}").results():
            print(result, flush=True)
            missed += not result.met
    return int(missed > 0)


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1:]))
