"""Regenerate the tables and figures of section 5 of Li, Yang and Zhou, beside their values.

It needs the extra mesh. It exits with 1 if an order down to h = 1/128 is more than 0.2 below their
theory.
"""

import argparse
import csv
import sys
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

import contourfem as cf

POINT, ENDS = (0.5001, 0.5001), [(0.25, 0.75), (0.75, 0.5)]
SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
SLACK = 0.2
# The orders down to h = 1/128. Beyond, some cubic errors are those of rounding.
JUDGED = 3
ROUTES = {
    "point": "Point mass",
    "line": "Line mass, on a fitted mesh",
    "subtracted": "Line mass, by subtraction on a mesh that ignores it",
}


@dataclass(frozen=True)
class Column:
    title: str
    study: Any
    printed: dict[int, float]
    theory: float


@cache
def printed_values() -> dict[tuple[Any, ...], dict[int, float]]:
    """By example, variable, alpha, m, part and order: the errors by level, and the theory at 0."""
    values: dict[tuple[Any, ...], dict[int, float]] = defaultdict(dict)
    with open(Path(__file__).parents[1] / "data" / "paper_tables.csv") as file:
        for row in csv.DictReader(file):
            key = (
                row["example"],
                row["variable"],
                float(row["alpha"]),
                int(row["m"]),
                row["part"],
                int(row["order"]),
            )
            values[key] |= {int(row["level"]): float(row["error"]), 0: float(row["theory"])}
    return values


@cache
def mesh_for(route: str, level: int) -> Any:
    if route != "line":
        return cf.box_mesh([(0, 1), (0, 1)], level)
    if level == 8:
        return cf.polygon_mesh(SQUARE, 1 / 8, segments={"line": ENDS})
    return cf.refine(mesh_for(route, level // 2))


def steady_mesh(level: int, degree: int) -> Any:
    return cf.grade(mesh_for("line", level), ENDS, gamma=0.75 / degree, radius=0.2)


def solve(route: str, level: int, alpha: float, m: int, degree: int, method: Any) -> cf.Solution:
    datum = {
        "point": cf.Dirac(POINT),
        "line": cf.InterfaceDirac("line"),
        "subtracted": cf.LineDirac(ENDS),
    }
    problem = cf.Problem(mesh_for(route, level), alpha, initial=datum[route])
    steady = steady_mesh(level, degree) if route == "line" and m else None
    options = {"degree": degree, "split": m, "shift": 0, "method": method, "steady_mesh": steady}
    return cf.solve(problem, 1.0, check=False, **options)


def column(title: str, study: Any, *key: Any) -> Column:
    values = printed_values()[key]
    return Column(title, study, values, values[0])


def space_tables(levels: list[int]) -> Iterator[tuple[str, list[Column]]]:
    cases = [("point", 0.6, 0), ("point", 1, 0), ("point", 0.6, 1), ("point", 0.6, 2)]
    cases += [("line", 0.6, 0), ("line", 1, 0), ("line", 0.6, 1), ("subtracted", 0.6, 2)]
    for route, alpha, m in cases:
        parts: dict[str, list[Column]] = {
            part: [] for part in (["regular", "singular"] if m else ["total"])
        }
        for degree in (1, 2, 3):
            print(
                f"{route}, alpha = {alpha}, m = {m}, degree {degree}", file=sys.stderr, flush=True
            )
            solutions = [
                solve(route, level, alpha, m, degree, cf.Contour(1e-13)) for level in levels
            ]
            for part, columns in parts.items():
                key = (
                    "point" if route == "point" else "line",
                    "h",
                    alpha,
                    1 if route == "subtracted" else m,
                )
                columns.append(
                    column(
                        f"r = {degree}", cf.convergence(solutions, part=part), *key, part, degree
                    )
                )
            del solutions  # on the finest meshes, two sets would not fit
        for part, columns in parts.items():
            yield f"{ROUTES[route]}: alpha = {alpha}, m = {m}" + f", {part} part" * bool(m), columns


def time_table(route: str, steps: list[int]) -> list[Column]:
    """The error in time hardly depends on the mesh, so a coarse one serves."""
    columns = []
    for order in (1, 2, 3, 4):
        solutions = (solve(route, 8, 0.6, 1, 3, cf.BDF(order, n)) for n in steps)
        study = cf.convergence(solutions, part="regular")
        columns.append(column(f"BDF{order}", study, route, "step", 0.6, 1, "total", order))
    return columns


def markdown(title: str, first: str, levels: list[int], columns: list[Column]) -> str:
    lines = [
        f"### {title}\n",
        f"| {first} | " + " | ".join(f"{c.title} | order | paper" for c in columns) + " |",
        "|---" * (1 + 3 * len(columns)) + "|",
    ]
    for i, level in enumerate(levels):
        cells = [f"1/{level}"]
        for c in columns:
            printed = f"{c.printed[level]:.2e}" if level in c.printed else ""
            cells += [
                f"{c.study.errors[i]:.2e}",
                f"{c.study.orders[i - 1]:.2f}" if i else "",
                printed,
            ]
        lines.append("| " + " | ".join(cells) + " |")
    return "\n".join(
        [*lines, "| theory | " + " | ".join(f"| {c.theory:g} |" for c in columns) + " |\n"]
    )


def draw_meshes(folder: Path) -> None:
    figure, axes = plt.subplots(2, 3, figsize=(11, 7.2), layout="constrained")
    meshes = {f"point, $h$ = 1/{n}": mesh_for("point", n) for n in (16, 32, 64)}
    meshes |= {"line, $h$ = 1/8": mesh_for("line", 8)}
    meshes |= {f"line, steady mesh, $r$ = 2, $h$ = 1/{n}": steady_mesh(n, 2) for n in (16, 32)}
    for ax, (title, mesh) in zip(axes.ravel(), meshes.items(), strict=True):
        cf.plot.mesh(mesh, ax).set_title(title)
        ax.get_legend().remove()
    figure.savefig(folder / "paper-meshes.png", dpi=90)
    plt.close(figure)


def reproduce(folder: Path, finest: int) -> dict[str, list[Column]]:
    folder.mkdir(parents=True, exist_ok=True)
    levels = [n for n in (16, 32, 64, 128, 256, 512) if n <= finest]
    steps = [n for n in (32, 64, 128, 256, 512) if n <= 2 * finest]
    tables = dict(space_tables(levels))
    text = [markdown(title, "h", levels[:-1], columns) for title, columns in tables.items()]
    figure, axes = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
    for route, ax in zip(("point", "line"), axes, strict=True):
        title = f"{route.capitalize()} mass: errors in time, alpha = 0.6, m = 1"
        tables[title] = time_table(route, steps)
        text.append(markdown(title, "step", steps[:-1], tables[title]))
        for c in tables[title]:
            c.study.plot(ax, label=c.title, slopes=[c.theory]).set_title(
                f"{route.capitalize()} mass"
            )
    figure.savefig(folder / "paper-time.png", dpi=100)
    plt.close(figure)
    draw_meshes(folder)
    (folder / "paper-tables.md").write_text("\n".join(text))
    return tables


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/paper"))
    parser.add_argument("--quick", action="store_true", help="three levels in place of five")
    parser.add_argument(
        "--finest", type=int, default=256, choices=(128, 256, 512), help="the last 1/h"
    )
    arguments = parser.parse_args()
    warnings.simplefilter("error", cf.AccuracyWarning)
    tables = reproduce(arguments.out, 64 if arguments.quick else arguments.finest)
    print((arguments.out / "paper-tables.md").read_text())
    low = False
    for title, columns in tables.items():
        for c in columns:
            gaps = c.study.orders - c.theory
            low |= bool(gaps[:JUDGED].min() < -SLACK)
            if abs(gaps).max() > SLACK:
                print(f"Off the theory by {gaps[abs(gaps).argmax()]:+.2f}: {title}, {c.title}")
    return int(low)


if __name__ == "__main__":
    sys.exit(main())
