"""Measure speed and memory, as ratios from one run. It needs the extras fast and benchmark.

Each measure runs in a fresh process. The whole takes about ten minutes.
"""

import argparse
import json
import os
import subprocess
import sys
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any

from matplotlib.figure import Figure

Result = dict[str, Any]
#: The measure, the figure, the target, whether it is met, and what the figure came from.
Row = tuple[str, str, str, bool, str]
ACCURACY = 1e-6
Curves = dict[str, list[Result]]


def measure(name: str, *settings: Result, fast: bool = False) -> list[Result]:
    print(f"  {name} {settings[0]}{' ...' * (len(settings) > 1)}", file=sys.stderr, flush=True)
    job = json.dumps({"measure": name, "settings": settings, "fast": fast})
    command = [sys.executable, "-m", "bench", job]
    done = subprocess.run(command, cwd=Path(__file__).parent, stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def one(name: str, fast: bool = False, **settings: Any) -> Result:
    return measure(name, settings, fast=fast)[0]


def show(result: Result) -> str:
    return f"{result['seconds']:.3g} s" + (
        f" (error {result['error']:.0e})" if "error" in result else ""
    )


def faster(title: str, slow: Result, quick: Result, target: float | None) -> Row:
    ratio = slow["seconds"] / quick["seconds"]
    goal = f"at least {target:g}" if target else "-"
    return title, f"{ratio:.3g}", goal, ratio >= (target or 0), f"{show(slow)} / {show(quick)}"


def within(title: str, ours: Result, other: Result, target: float) -> Row:
    ratio = ours["seconds"] / other["seconds"]
    return (
        title,
        f"{ratio:.2g}",
        f"at most {target:g}",
        ratio <= target,
        f"{show(ours)} / {show(other)}",
    )


def solvers(cells: int) -> list[Row]:
    """One pair of runs says little on a shared machine, so this takes the median of seven."""
    case: Result = {"cells": cells, "degree": 3}
    runs = [
        [one("ours.contour", **case, solver="direct", n_jobs=n, budget=1e-9) for n in (1, 2)]
        for _ in range(7)
    ]
    gains = [a["seconds"] / b["seconds"] for a, b in runs]
    alone, pair = runs[gains.index(median(gains))]
    spread = f"median of {len(gains)}, from {min(gains):.2f} to {max(gains):.2f}"
    return [
        faster(f"Direct, {cells} x {cells}: two workers over one ({spread})", alone, pair, 1.6),
        faster(
            "Speed of Krylov over direct with two workers", pair, one("ours.contour", **case), 10
        ),
    ]


def same_mesh(cells: int) -> list[Row]:
    case: Result = {"cells": cells, "degree": 3}
    peer, floor = one("peer.uniform", **case, tol=1e-10), one("peer.floor", **case)
    default, fast = (one("ours.contour", fast, **case) for fast in (False, True))
    direct = one("ours.contour", **case, solver="direct", n_jobs=2)
    later = one("ours.further_times", True, cells=cells)
    return [
        faster(f"Speed over NGSolve, cubic, {cells} x {cells}", peer, default, 12),
        faster("The same with `fast`", peer, fast, 25),
        within("Time with `fast` over NGSolve's floor", fast, floor, 1.5),
        within("Time of our direct path over NGSolve's", direct, peer, 1.5),
        within(
            "1,000 more times at 100 probes, over the solve",
            later,
            {"seconds": later["solve"]},
            0.1,
        ),
    ]


def to_accuracy(quick: bool) -> tuple[list[Row], Curves]:
    """Each side's fastest way to the accuracy, from a search over meshes and degrees."""
    sizes = [(2, 4), (4, 4), (4, 5), (6, 5), (8, 5), (6, 6), (4, 7), (4, 8), (6, 8), (8, 8)]
    ours = [
        {"cells": c, "degree": p, "budget": 0.5, "tol": 1e-6 if p < 8 else 1e-10} for c, p in sizes
    ]
    grid = [(9, 3, 0.45)] if quick else [*product((8, 9, 10, 11), (2, 3), (0.4, 0.45, 0.5, 0.55))]
    rings = [
        {"degree": p, "sectors": n, "ratio": q, "innermost": size, "tol": 1e-6}
        for p, n, q, size in [(4, 2, 0.3, 1e-2), (6, 2, 0.4, 1e-3), *((*g, 1e-5) for g in grid)]
    ]
    single, several = (
        [
            {"cells": 4, "degree": 7, "order": k, "steps": n, "runs": runs}
            for k in (4, 5)
            for n in steps
        ]
        for runs, steps in ((1, (16_000, 48_000, 96_000)), (5, (128, 256, 384, 512)))
    )
    curves = {
        "contourfem, contour": measure("ours.contour", *ours),
        "NGSolve, mesh shrinking onto the source": measure("peer.geometric", *rings),
        "BDF, one run": measure("ours.stepping", *(single[:1] if quick else single)),
        "BDF, five runs of different steps": measure("ours.stepping", *several),
    }
    best = [
        min(results, key=lambda r: (max(r["error"], ACCURACY), r["seconds"]))
        for results in curves.values()
    ]
    for name, result in zip(curves, best, strict=True):
        print(f"  best for {name}: {result}", file=sys.stderr)
    rows = [
        faster("Speed over NGSolve to 1e-6, each at its best", best[1], best[0], 20),
        faster("Speed over our BDF to 1e-6, in one run", best[2], best[0], None),
        faster("The same, with BDF in five runs", best[3], best[0], None),
    ]
    return rows, curves


def scale(quick: bool) -> tuple[list[Row], Curves]:
    plane, space = ((16, 32, 64), (4, 6)) if quick else ((32, 64, 106, 200, 334), (6, 10, 14, 20))
    curves = {
        "2D": [one("ours.size", cells=n, dim=2) for n in plane],
        "2D, fast": [one("ours.size", True, cells=n, dim=2) for n in plane],
        "3D, fast": [one("ours.size", True, cells=n, dim=3) for n in space],
    }
    small, large = curves["2D"][-3], curves["2D"][-1]
    growth = f"From {small['unknowns']:,} to {large['unknowns']:,} unknowns: growth of"
    more = large["bytes"] / max(small["bytes"], 1)
    long = one("ours.long_stepping", cells=8 if quick else 32, steps=10_000)
    rows = [
        (
            f"Peak GB for {r['unknowns']:,} unknowns, {name}",
            f"{r['peak'] / 1e9:.2g}",
            f"at most {limit}",
            r["peak"] <= limit * 1e9,
            show(r),
        )
        for name, r, limit in (("2D", large, 6), ("3D with `fast`", curves["3D, fast"][-1], 12))
    ]
    rows += [
        within(f"{growth} time", large, small, 20),
        (
            f"{growth} memory",
            f"{more:.2g}",
            "at most 13",
            more <= 13,
            f"{large['bytes'] / 1e9:.2g} GB / {small['bytes'] / 1e9:.2g} GB",
        ),
        within("BDF: time of 10,000 steps over 1,000", long, {"seconds": long["tenth"]}, 15),
        (
            "BDF: peak memory of 10,000 steps, in vectors",
            f"{long['vectors']:.0f}",
            "far below 10,000",
            long["vectors"] < 2000,
            "",
        ),
    ]
    for kind in ("graded", "curved"):
        r = one("ours.probes", curved=kind == "curved")
        title = f"MB for 30,000 probes in {r['cells']:,} {kind} cells"
        rows.append((title, f"{r['bytes'] / 1e6:.0f}", "at most 200", r["bytes"] < 2e8, ""))
    return rows, curves


def draw_errors(curves: Curves, path: Path) -> None:
    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
    ax = figure.subplots()
    for name, results in curves.items():
        front = [
            r
            for r in results
            if not any(o["seconds"] < r["seconds"] and o["error"] < r["error"] for o in results)
        ]
        points = sorted((r["seconds"], r["error"]) for r in front)
        ax.loglog(*zip(*points, strict=True), "o-", label=name)
    ax.axhline(ACCURACY, color="0.6", linewidth=0.8)
    ax.set(
        xlabel="seconds from the mesh to the values",
        ylabel="relative $L^2$ error, worst of 20 times",
    )
    ax.legend(loc="lower right")
    figure.savefig(path, dpi=130)


def draw_costs(curves: Curves, path: Path) -> None:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    panels = (("seconds", 1, "seconds"), ("peak", 1e9, "peak memory (GB)"))
    for ax, (key, unit, label) in zip(figure.subplots(1, 2), panels, strict=True):
        for name, results in curves.items():
            ax.loglog(
                [r["unknowns"] for r in results], [r[key] / unit for r in results], "o-", label=name
            )
        ax.set(xlabel="unknowns (cubic elements)", ylabel=label)
        ax.grid(alpha=0.3)
        ax.legend()
    figure.savefig(path, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/benchmark"))
    parser.add_argument(
        "--quick", action="store_true", help="small sizes, for which the targets do not hold"
    )
    parser.add_argument(
        "--only",
        choices=("solvers", "peer", "accuracy", "scale"),
        help="solvers and scale need no NGSolve",
    )
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    rows: list[Row] = []
    if arguments.only in (None, "peer"):
        rows += same_mesh(24 if arguments.quick else 128)
    if arguments.only in (None, "accuracy"):
        more, curves = to_accuracy(arguments.quick)
        rows += more
        draw_errors(curves, arguments.out / "error-time.png")
    if arguments.only in (None, "solvers"):
        rows += solvers(16 if arguments.quick else 64)
    if arguments.only in (None, "scale"):
        more, curves = scale(arguments.quick)
        rows += more
        draw_costs(curves, arguments.out / "cost-size.png")
    lines = ["| Measure | Figure | Target | From |", "|---|---|---|---|"]
    lines += [f"| {a} | {b} | {c}{'' if met else ' (MISSED)'} | {d} |" for a, b, c, met, d in rows]
    (arguments.out / "table.md").write_text("\n".join(lines) + "\n")
    print(f"On {os.cpu_count()} cores:", *lines, sep="\n")


if __name__ == "__main__":
    main()
