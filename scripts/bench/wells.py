"""A pumping test in open ground, beside TTim."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.special import exp1

import contourfem as cf

from .clock import best_time
from .rows import Row, within
from .runner import Result, Runner

# In metres and days.
_RATE, _THICKNESS, _CONDUCTIVITY, _STORAGE = 788.0, 7.0, 66.0, 2.5e-5
_RADII, _TIMES = np.array([30.0, 90.0]), np.geomspace(1e-4, 1, 70)


def rows(run: Runner) -> Iterator[Row]:
    fixed, adapted = run("wells.radial", accuracy=None), run("wells.radial", accuracy=1e-6)
    run.need("ttim")
    peer = run("wells.in_ttim")
    yield within("A radial well at 70 times: time over TTim's", fixed, peer, 2)
    yield within("The same with `accuracy=1e-6`", adapted, peer)


def radial(accuracy: float | None) -> Result:
    line, probes = cf.box_mesh([(0, 100)], 8), _RADII[None]
    options = {"accuracy": accuracy, "probes": probes} if accuracy else {"check": False}

    def drawdown() -> Any:
        problem = cf.Problem(
            line,
            1,
            radial=2,
            diffusivity=_THICKNESS * _CONDUCTIVITY,
            capacity=_THICKNESS * _STORAGE,
            source=cf.Source(_RATE * cf.Dirac((0,))),
            boundary=cf.Open(),
        )
        return cf.solve(problem, _TIMES, **options)(_TIMES, probes)

    return _beside_theis(drawdown)


def in_ttim() -> Result:
    import ttim

    def drawdown() -> Any:
        model = ttim.ModelMaq(
            kaq=_CONDUCTIVITY, z=[_THICKNESS, 0], Saq=_STORAGE, tmin=_TIMES[0], tmax=_TIMES[-1]
        )
        ttim.Well(model, rw=1e-3, tsandQ=[(0, _RATE)], layers=0)
        model.solve(silent=True)
        return -np.vstack([model.head(r, 0, _TIMES) for r in _RADII]).T

    return _beside_theis(drawdown)


def _beside_theis(drawdown: Callable[[], Any]) -> Result:
    drawdown()  # TTim compiles on its first call
    seconds, values = best_time(drawdown, budget=1.0)
    u = _RADII**2 * _STORAGE / (4 * _CONDUCTIVITY * _TIMES[:, None])
    return {
        "seconds": seconds,
        "error": gap(values, _RATE / (4 * np.pi * _THICKNESS * _CONDUCTIVITY) * exp1(u)),
    }


def gap(values: Any, exact: Any) -> float:
    return float(np.abs(values - exact).max() / np.abs(exact).max())
