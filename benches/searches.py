"""Repeats Krishnamurthy's table 4.1: the percentage of runs that find a mode of a Poisson law, beside his."""

import json
import subprocess
from pathlib import Path

SARL = Path(__file__).resolve().parent.parent / "target" / "release" / "sarl"
KINDS = ["adaptive_search", "random_search", "ucb"]
RUNS = 1000
# By mean and largest degree, and then by simulations.
PRINTED = {
    (1, 10): {10: (55, 39, 86), 100: (100, 82, 95), 1000: (100, 100, 100), 10_000: (100, 100, 100)},
    (1, 100): {10: (11, 6, 43), 100: (48, 29, 83), 1000: (93, 80, 91), 10_000: (100, 100, 100)},
    (10, 10): {10: (29, 14, 15), 100: (45, 30, 41), 1000: (69, 59, 74), 10_000: (94, 84, 94)},
    (10, 100): {10: (7, 3, 2), 100: (16, 9, 13), 1000: (34, 26, 30), 10_000: (68, 49, 59)},
}


def percent_right(kind: str, mean: int, largest: int, steps: int) -> float:
    command = f"solve models:degree_mode --json --runs {RUNS} --algorithm {kind} --option steps={steps}"
    command += f" --set lambda={mean} --set largest={largest}"
    runs = json.loads(subprocess.check_output([SARL, *command.split()]))["runs"]
    return 100 * sum(run["params"]["guess"] in (mean - 1, mean) for run in runs) / RUNS


def main() -> None:
    print("| λ | S | simulations | " + " | ".join(f"`{kind}`" for kind in KINDS) + " |\n" + "|---" * 6 + "|")
    for (mean, largest), rows in PRINTED.items():
        for steps, printed in rows.items():
            ours = [percent_right(kind, mean, largest, steps) for kind in KINDS]
            cells = [f"{own:.0f} ({his})" for own, his in zip(ours, printed, strict=True)]
            print(f"| {mean} | {largest} | {steps:,} | " + " | ".join(cells) + " |")


if __name__ == "__main__":
    main()
