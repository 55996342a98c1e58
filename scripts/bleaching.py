"""Fluorescence recovers in a bleached disk inside a cell.

Micrometres and seconds, on a mesh of curved cells. Usage: bleaching.py [folder for the picture]
"""

import math
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import contourfem as cf

TIMES = np.geomspace(0.5, 2000, 30)
BLEACHED = 0.9 * cf.Ball((-2, 0.5), 2)


def solve(alpha: float, refinements: int = 0) -> cf.Solution:
    mesh = cf.refine(cf.read_mesh(Path(__file__).parents[1] / "data" / "cell.msh"), refinements)
    problem = cf.Problem(mesh, alpha, initial=1 - BLEACHED, diffusivity=1.5, boundary=cf.Neumann(0))
    return cf.solve(problem, TIMES, split=2)


def main(folder: Path) -> dict[str, float]:
    u = solve(0.6)
    area = u.mass(0) / u.mean(0)
    figures = {
        "relative error of the bleached mass": abs(
            (area - u.mass(100)) / (0.9 * math.pi * 2**2) - 1
        ),
        "relative L2 change on a mesh twice as fine": cf.compare(
            u, solve(0.6, 1), [2, 20, 200]
        ).relative.max(),
    }
    figure, axes = plt.subplots(2, 2, figsize=(11, 7.2), layout="constrained")
    cf.plot.mesh(u.problem.mesh, axes[0, 0])
    for alpha, solution in ((1, solve(1.0)), (0.8, solve(0.8)), (0.6, u)):
        axes[0, 1].semilogx(TIMES, solution.mean(TIMES, "spot"), label=rf"$\alpha$ = {alpha}")
    axes[0, 1].set(xlabel="$t$ (s)", ylabel="mean of $u$ in the spot")
    axes[0, 1].legend()
    for ax, t in zip(axes[1], (0.5, 20), strict=True):
        cf.plot.field(u, t, ax, vmin=0.3, vmax=1)
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "bleaching.png", dpi=90)
    plt.close(figure)
    return figures


if __name__ == "__main__":
    for name, value in main(Path(sys.argv[1] if len(sys.argv) > 1 else "out")).items():
        print(f"{name}: {value:.1e}")
