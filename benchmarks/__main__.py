"""`python -m benchmarks [PART ...]`, with no part for all of them."""

import importlib
import sys

for part in sys.argv[1:] or [
    "searches",
    "scale",
    "first_run",
    "moved_ends",
    "grounds",
    "turns",
    "terrain",
    "crossings",
    "alignments",
    "designs",
    "what_if",
    "sites",
    "sharing",
    "towers",
    "database",
    "service",
    "tables",
    "web",
    "cancelling",
]:
    print(f"\n## {part}\n", flush=True)
    importlib.import_module(f"benchmarks.{part}").main()
