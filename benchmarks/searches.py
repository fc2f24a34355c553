"""Our wide corridor against other tools' thin paths, and how it grows with the grid and the width."""

import json
import subprocess
import sys

from benchmarks.contenders import installed
from benchmarks.data import shared


def measure(who: str, grid: str) -> dict[str, float]:
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks.contenders", who, grid], stdout=subprocess.PIPE, check=True
    )
    return json.loads(done.stdout.splitlines()[-1])


def main() -> None:
    peers = ["dijkstra3d", "mcp", *filter(installed, ["pyorps", "grass"])]
    print(
        "| Grid | Search | Seconds | Ours ÷ this | Processor seconds | Ours ÷ this | Peak memory | Bytes a cell |\n|---|---|---|---|---|---|---|---|"
    )
    for grid in "1000", "3000", *["sao-tome"] * bool(shared()), "10000":
        ours = measure("ours", grid)
        for who in ["ours"] if grid == "10000" else ["ours", "wide", "narrow", *peers]:
            found = ours if who == "ours" else measure(who, grid)
            print(
                f"| {grid} | {who} | {found['seconds']:.2f} | {ours['seconds'] / found['seconds']:.2f} "
                f"| {found['processor']:.2f} | {ours['processor'] / found['processor']:.2f} "
                f"| {found['bytes'] / 1e9:.2f} GB | {found['bytes'] / found['cells']:.0f} |",
                flush=True,
            )
