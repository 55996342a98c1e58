"""Measure speed and memory, as ratios from one run. It needs the extras fast and benchmark.

Each measure runs in a fresh process. Without the part "large", the whole takes ten minutes.
"""

import argparse
import os
import sys
import traceback
from importlib import import_module
from pathlib import Path

from bench.rows import Row, table
from bench.runner import MissingPeer, Runner

# Each is a module in bench/ with a generator rows(run).
PARTS = [
    "same_mesh",
    "to_accuracy",
    "hard",
    "wells",
    "screen",
    "fits",
    "many",
    "transport",
    "solvers",
    "size",
    "large",
]


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/benchmark"))
    parser.add_argument(
        "--quick", action="store_true", help="tiny sizes in one process, to see that it runs"
    )
    parser.add_argument(
        "--only",
        nargs="+",
        choices=PARTS,
        default=[part for part in PARTS if part != "large"],
        metavar="PART",
        help=f"of {', '.join(PARTS)}. The part large runs only if it is named, and needs 8 GB.",
    )
    arguments = parser.parse_args(argv)
    arguments.out.mkdir(parents=True, exist_ok=True)
    run, failed = Runner(arguments.quick, arguments.out), False
    rows: list[Row] = []
    for part in arguments.only:
        try:
            for row in import_module(f"bench.{part}").rows(run):
                rows.append(row)
                (arguments.out / "table.md").write_text(table(rows), "utf-8")
        except MissingPeer as error:
            print(f"The rest of {part} is skipped: {error}", file=sys.stderr)
        except Exception:  # the other parts' figures are still worth having
            traceback.print_exc()
            failed = True
    print(f"On {os.cpu_count()} cores:\n\n{table(rows)}")
    for row in () if arguments.quick else rows:
        if not row.met:
            print(f"Off its target of {row.target}: {row.title}, {row.figure}")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
