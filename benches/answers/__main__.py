"""Prints each model's name and answer. A public function in one of the themes is named after its model."""

import inspect
import sys

from . import games, queues, stocks, stopping, tuned

ANSWERS = {
    name: function
    for theme in (queues, stocks, games, stopping, tuned)
    for name, function in inspect.getmembers(theme, inspect.isfunction)
    if function.__module__ == theme.__name__ and not name.startswith("_")
}


def main() -> None:
    names = sys.argv[1:] or list(ANSWERS)
    if unknown := [name for name in names if name not in ANSWERS]:
        sys.exit(f"no answer for {', '.join(unknown)}; there are {', '.join(ANSWERS)}")
    for name in names:
        print(f"{name:20} {ANSWERS[name]():.10g}", flush=True)


main()
