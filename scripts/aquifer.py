"""A tracer is injected for 60 days at a well in layered rock with sealed walls.

Metres and days, on a Gmsh mesh in UTM coordinates. Usage: aquifer.py [folder for the picture]
"""

import math
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import contourfem as cf

WELL = (430310.0, 6100300.0)
PROBES = {
    "sand, 90 m": (430400, 6100300),
    "sand, 300 m": (430610, 6100330),
    "clay": (430310, 6100100),
}
TIMES = np.linspace(15, 720, 48)
# The solution is singular where a contact meets a wall at a slant.
JUNCTIONS = [(430000, 6100110), (430800, 6100190), (430000, 6100430), (430800, 6100500)]


def solve(refinements: int = 0) -> cf.Solution:
    mesh = cf.read_mesh(Path(__file__).parents[1] / "data" / "aquifer.msh")
    problem = cf.Problem(
        cf.grade(cf.refine(mesh, refinements), JUNCTIONS, gamma=0.3, radius=100),
        alpha=0.7,
        source=cf.Source(2.5 * cf.Dirac(WELL), cf.Pulse(0, 60)),
        diffusivity={"clay": 40, "sand": [[400, 20], [20, 250]], "silt": 120},
        capacity={"clay": 0.4, "sand": 0.25, "silt": 0.35},
        boundary={"walls": cf.Neumann(0)},
    )
    return cf.solve(problem, TIMES, degree=4)


def main(folder: Path) -> dict[str, float]:
    u = solve()
    # The mass obeys d^0.7 mass / dt^0.7 = 2.5 while the well runs.
    expected = 2.5 * (720**0.7 - 660**0.7) / math.gamma(1.7)
    figures = {
        "relative error of the mass at 720 days": abs(u.mass(720) / expected - 1),
        "relative L2 change on a mesh twice as fine": cf.compare(
            u, solve(1), [45, 180, 720]
        ).relative.max(),
    }
    figure, axes = plt.subplots(2, 2, figsize=(11, 7.6), layout="constrained")
    cf.plot.mesh(u.problem.mesh, axes[0, 0])
    cf.plot.history(u, np.transpose(list(PROBES.values())), ax=axes[0, 1], labels=list(PROBES))
    axes[0, 1].set_xlabel("$t$ (days)")
    for ax, t in zip(axes[1], (45, 720), strict=True):
        cf.plot.field(u, t, ax)
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "aquifer.png", dpi=90)
    plt.close(figure)
    return figures


if __name__ == "__main__":
    for name, value in main(Path(sys.argv[1] if len(sys.argv) > 1 else "out")).items():
        print(f"{name}: {value:.1e}")
