"""Times sarl beside Storm on three large models of the Quantitative Verification Benchmark Set."""

import argparse
import json
import re
import statistics
import sys
import tempfile
import time
from pathlib import Path

from compare import HERE, run

WORKLOADS = [
    ("crowds", {"TotalRuns": "5", "CrowdSize": "15"}, "P=? [ F observe0>1 ]"),
    ("nand", {"N": "40", "K": "1"}, "P=? [ F s=4 & z/N<0.1 ]"),
    ("zeroconf", {"N": "1000", "K": "8", "reset": "false"}, "Pmax=? [ F (l=4 & ip=1) ]"),
]


def storm(path: Path, constants: dict[str, str], question: str) -> tuple[float, float]:
    """The value, and the seconds from the text to it."""
    import stormpy

    text = path.read_text()
    for name, value in constants.items():
        text = re.sub(rf"(const\s+\w+\s+{name})\s*;", rf"\1 = {value};", text)
    with tempfile.TemporaryDirectory() as folder:
        closed = Path(folder, path.name)
        closed.write_text(text)
        began = time.perf_counter()
        program = stormpy.parse_prism_program(str(closed))
    questions = stormpy.parse_properties(question, program)
    model = stormpy.build_model(program, questions)
    answer = stormpy.model_checking(model, questions[0], only_initial_states=True)
    return float(answer.get_value(model.initial_states[0])), time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds crowds.prism, nand.prism and zeroconf.prism")
    parser.add_argument("--sarl", default=str(HERE.parent / "target/release/sarl"))
    parser.add_argument("--rounds", type=int, default=3, help="the median of this many is shown")
    options = parser.parse_args()
    print("| model | states | sarl | Storm | ratio |\n|---|---|---|---|---|")
    for name, constants, question in WORKLOADS:
        path, ours, theirs = options.folder / f"{name}.prism", [], []
        settings = [f"--set={key}={value}" for key, value in constants.items()]
        for _ in range(options.rounds):
            answer, seconds, _ = run([options.sarl, "solve", str(path), *settings, "--property", question, "--json"])
            value, other = storm(path, constants, question)
            if abs(answer["value"] / value - 1) > 1e-4:
                sys.exit(f"{name}: sarl has {json.dumps(answer)}, and Storm has {value}")
            ours.append(seconds)
            theirs.append(other)
        own, their = statistics.median(ours), statistics.median(theirs)
        print(
            f"| {name} | {answer['model']['states']:,} | {own:.2f} s | {their:.2f} s | {their / own:.1f} |", flush=True
        )


if __name__ == "__main__":
    main()
