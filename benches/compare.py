"""Times sarl beside its peers in one run, and prints a table. It fails if their values disagree."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent

WORKLOADS = [
    ("`tandem_discounted`, N = 999", "Storm", ["models:tandem_discounted", "--set", "N=999"]),
    ("`tandem`, N = 299", "SciPy", ["models:tandem", "--set", "N=299"]),
    ("`tandem`, N = 999", "SciPy 999", ["models:tandem", "--set", "N=999"]),
    ("`tandem`, constrained", "HiGHS", ["models:tandem", "--constraint", "crew: average(action == first) <= 0.2"]),
    ("`scatter`", "QuantEcon", ["models:scatter"]),
]


def run(command: list[str]) -> tuple[dict[str, Any], float, float]:
    """The JSON on the last lines of its output, its seconds from start to exit, and its peak memory in MB."""
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read() if process.stdout else ""
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{command} failed: {output}")
    return json.loads(output[output.index("{") :]), time.perf_counter() - began, usage.ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sarl", default=str(HERE.parent / "target/release/sarl"))
    parser.add_argument("--rounds", type=int, default=3, help="the median of this many is shown")
    parser.add_argument("--only", default="", help="the peer to run; `SciPy 999` takes minutes, and runs only if named")
    options = parser.parse_args()
    print("| workload | sarl | memory | peer | its time | ratio |\n|---|---|---|---|---|---|")
    for name, peer, arguments in WORKLOADS:
        if peer != options.only and (options.only or peer == "SciPy 999"):
            continue
        ours, theirs, memory = [], [], 0.0
        for _ in range(options.rounds):
            answer, seconds, memory = run([options.sarl, "solve", *arguments, "--json"])
            other, _, _ = run([sys.executable, str(HERE / "peers.py"), peer])
            if abs(answer["value"] / other["value"] - 1) > 1e-4:
                sys.exit(f"{name}: sarl has {answer['value']}, and {peer} has {other['value']}")
            ours.append(seconds)
            theirs.append(other["seconds"])
        own, their = statistics.median(ours), statistics.median(theirs)
        print(f"| {name} | {own:.2f} s | {memory:.0f} MB | {peer} | {their:.2f} s | {their / own:.1f} |", flush=True)


if __name__ == "__main__":
    main()
