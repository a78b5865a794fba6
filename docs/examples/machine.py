"""A machine that wears out, as a program for `sarl solve machine.mdp --system 'python3 machine.py'`."""

import json
import random
import sys

WORST = 4


def main() -> None:
    wear = 0
    for line in sys.stdin:
        message = json.loads(line)
        expense = 0.0
        if "reset" in message:
            random.seed(message["reset"])
            wear = 0
        elif message["action"] == "repair":
            wear, expense = 0, random.gauss(10, 2)
        else:
            expense = wear**2
            wear = min(WORST, wear + (random.random() < 0.3))
        print(json.dumps({"wear": wear, "expense": expense}), flush=True)


if __name__ == "__main__":
    main()
