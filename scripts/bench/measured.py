"""Public pumping tests and a tracer column, with their models. The files are not ours to ship."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import contourfem as cf

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "measured"
LINE = cf.box_mesh([(0, 130)], 8)


@dataclass(frozen=True)
class Measured:
    model: Callable[..., cf.Problem]
    #: Each file, by the radius at which it was read.
    files: dict[float, str]
    start: dict[str, float]
    bounds: dict[str, tuple[float, float]] = field(default_factory=dict)
    #: They turn a file's two columns into the model's t and u.
    factors: tuple[float, float] = (1, -1)

    def series(self) -> dict[float, Any]:
        found = {}
        for place, name in self.files.items():
            table = {"delimiter": ",", "skiprows": 1} if name.endswith(".csv") else {}
            found[place] = (np.loadtxt(FOLDER / name, **table) * self.factors).T
        return found

    def observations(self) -> list[cf.Observed]:
        return [cf.Observed(*columns, at=place) for place, columns in self.series().items()]

    def fit(self, observations: list[cf.Observed]) -> Any:
        return cf.fit(self.model, observations, self.start, bounds=self.bounds)


def well(rate: float, alpha: float = 1, radial: float = 2, **material: float) -> cf.Problem:
    source = cf.Source(rate * cf.Dirac((0,)))
    return cf.Problem(LINE, alpha, radial=radial, source=source, boundary=cf.Open(), **material)


def korendijk(k: float, Ss: float, alpha: float = 1) -> cf.Problem:
    return well(788, alpha, diffusivity=7 * k, capacity=7 * Ss)


def dalem(k: float, Ss: float, c: float) -> cf.Problem:
    return well(761, diffusivity=37 * k, capacity=37 * Ss, reaction=1 / c)


def ploemeur(K: float, S: float, n: float) -> cf.Problem:
    return well(34, radial=n, diffusivity=K, capacity=S)


def nevada(k: float, Sf: float, Sm: float, c: float, rc: float) -> cf.Problem:
    return cf.Problem(
        cf.box_mesh([(0.11, 200)], 8),
        radial=2,
        diffusivity=400 * k,
        capacity=400,
        memory=Sf * cf.MultiTerm({1: 1}) + Sm * cf.Exchange(1 / (400 * c * Sm)),
        boundary={"left": cf.Reservoir(np.pi * rc**2, inflow=3093.12), "right": cf.Open()},
    )


def tritium(D: float, beta: float = 1, omega: float = 0) -> cf.Problem:
    memory = beta * cf.MultiTerm({1: 1})
    return cf.Problem(
        cf.box_mesh([(0, 1)], 8),
        velocity=(1,),
        diffusivity=D / (37.5 * 30),
        memory=memory + (1 - beta) * cf.Exchange(omega / (1 - beta)) if omega else memory,
        boundary={"left": cf.Dirichlet(1, cf.Pulse(0, 3.102)), "right": cf.Open()},
    )


_KORENDIJK, _MINUTES = {r: f"korendijk_{r}m.txt" for r in (30, 90)}, (1 / 1440, -1)
_TRITIUM = {1: "tritium.csv"}
FITS = {
    "Korendijk": Measured(korendijk, _KORENDIJK, {"k": 10, "Ss": 1e-4}, factors=_MINUTES),
    "Korendijk, fractional": Measured(
        korendijk, _KORENDIJK, {"k": 10, "Ss": 1e-4, "alpha": 0.9}, {"alpha": (0, 1)}, _MINUTES
    ),
    "Dalem": Measured(
        dalem, {r: f"dalem_{r}m.txt" for r in (30, 60, 90, 120)}, {"k": 10, "Ss": 1e-4, "c": 500}
    ),
    "Nevada": Measured(
        nevada,
        {0.11: "nevada_well.txt", 110: "nevada_110m.txt"},
        {"k": 1, "Sf": 1e-5, "Sm": 1e-4, "c": 10, "rc": 0.1},
    ),
    "Ploemeur": Measured(
        ploemeur, {40: "ploemeur_40m.dat"}, {"K": 30, "S": 0.01, "n": 2}, factors=(1, 1)
    ),
    "Tritium": Measured(tritium, _TRITIUM, {"D": 20}, factors=(1, 1)),
    "Tritium, two regions": Measured(
        tritium, _TRITIUM, {"D": 20, "beta": 0.9, "omega": 1}, {"beta": (0, 1)}, (1, 1)
    ),
}
