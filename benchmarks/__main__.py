"""Run the benchmarks side by side, and print each one's figures as JSON."""

import argparse
import json
import tempfile
from pathlib import Path

from benchmarks import cases, map_size, routing, scaling, year
from benchmarks.command import timed_plan

# Those that measure memory come first: a child's peak starts from that of this process.
BENCHMARKS = {
    "cases": cases.run,
    "scaling": lambda _: scaling.run(),
    "routing": routing.run,
    "map": map_size.run,
    "year": lambda _: year.run(),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="holds cases/ and data/")
    parser.add_argument("--only", nargs="+", choices=BENCHMARKS, default=list(BENCHMARKS))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        timed_plan("helsinki", Path(scratch) / "plan")  # Compiles the kernels.
    for name in (name for name in BENCHMARKS if name in arguments.only):
        print(json.dumps({name: BENCHMARKS[name](arguments.data)}, indent=2), flush=True)


if __name__ == "__main__":
    main()
