"""`python -m benchmarks [suite ...]`. The exit status is 1 if a goal is missed."""

import importlib
import subprocess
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


def _misses(name: str) -> int:
    """Runs a suite, and counts the goals that it misses."""
    print(f"\n## {name}\n\n| work | figure | goal | measured |\n| --- | --- | --- | --- |")
    missed = 0
    for result in importlib.import_module(f"benchmarks.{name}").results():
        print(result, flush=True)
        missed += not result.met
    return missed


def main(names: list[str]) -> int:
    if unknown := set(names) - set(SUITES):
        print(f"No suite {', '.join(unknown)}; there are {', '.join(SUITES)}.", file=sys.stderr)
        return 2
    if len(names) == 1:
        return int(_misses(names[0]) > 0)
    # Each suite has its own process, so that no figure depends on what another suite has loaded.
    runs = [subprocess.run([sys.executable, "-m", "benchmarks", name]) for name in names or SUITES]
    return int(any(run.returncode for run in runs))


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1:]))
