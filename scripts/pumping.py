"""Does a pumping test need memory? Two models, fitted to synthetic data.

Metres and days. Usage: pumping.py [folder for the picture]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import contourfem as cf

LINE, TIMES = cf.box_mesh([(0, 100)], 8), np.geomspace(2e-4, 0.6, 30)
RADII, TRUTH, NOISE = (30, 90), {"k": 50, "storage": 1e-4, "alpha": 0.75}, 0.008


def aquifer(k: float, storage: float, alpha: float = 1) -> cf.Problem:
    well = cf.Source(788 * cf.Dirac((0,)))
    return cf.Problem(
        LINE, alpha, radial=2, diffusivity=7 * k, capacity=7 * storage, source=well,
        boundary=cf.Open(),
    )  # fmt: skip


def main(folder: Path) -> dict[str, float]:
    """How many standard errors each fitted value is off."""
    exact = cf.solve(aquifer(**TRUTH), TIMES, accuracy=1e-6, probes=RADII)(TIMES, RADII)
    noisy = np.random.default_rng(1).normal(exact, NOISE)
    data = [
        cf.Observed(TIMES, values, at=radius, name=f"{radius} m from the well")
        for radius, values in zip(RADII, noisy.T, strict=True)
    ]
    theis = cf.fit(aquifer, data, {"k": 10, "storage": 1e-3})
    fit = cf.fit(aquifer, data, theis.values | {"alpha": 0.9}, bounds={"alpha": (0.1, 1)})
    figure, axes = plt.subplots(
        2, 2, sharex=True, sharey="row", figsize=(10, 4.8), height_ratios=(3, 1),
        layout="constrained",
    )  # fmt: skip
    order = rf"$\alpha$ = {fit.values['alpha']:.3f} ± {fit.errors['alpha']:.3f}"
    for column, result, title in zip(axes.T, (theis, fit), ("No memory", order), strict=True):
        upper, lower = result.plot(column)
        upper.set(title=f"{title}: AIC {result.aic:.0f}", ylabel="drawdown (m)", yscale="linear")
        upper.set_ylim(-0.05, 1.1 * noisy.max())
        lower.set_xlabel("days")
    for ax in axes[:, 1]:
        ax.set_ylabel("")
    figure.suptitle(rf"A synthetic pumping test, made with $\alpha$ = {TRUTH['alpha']}")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "fit.png", dpi=100)
    plt.close(figure)
    return {name: (fit.values[name] - TRUTH[name]) / fit.errors[name] for name in TRUTH}


if __name__ == "__main__":
    for name, value in main(Path(sys.argv[1] if len(sys.argv) > 1 else "out")).items():
        print(f"{name} is {value:+.1f} standard errors from the truth")
