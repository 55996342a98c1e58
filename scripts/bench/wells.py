"""Wells in open ground: a pumping test beside TTim, and a slanted screen in space."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.special import erfc, exp1

import contourfem as cf

from .clock import best_time
from .rows import Row, in_time, within
from .runner import Result, Runner

# In metres and days.
_RATE, _THICKNESS, _CONDUCTIVITY, _STORAGE = 788.0, 7.0, 66.0, 2.5e-5
_RADII, _TIMES = np.array([30.0, 90.0]), np.geomspace(1e-4, 1, 70)


def rows(run: Runner) -> Iterator[Row]:
    title = "Seconds for a slanted screen in open 3D space to 1e-3"
    yield in_time(title, run("wells.screen", accuracy=None if run.quick else 1e-3), 60, 1e-3)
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
        "error": _gap(values, _RATE / (4 * np.pi * _THICKNESS * _CONDUCTIVITY) * exp1(u)),
    }


def screen(accuracy: float | None) -> Result:
    """Against the integral of point sources along it."""
    ends, times = np.array([(-0.3, -0.2, -0.5), (0.4, 0.1, 0.5)]), np.array([0.1, 1, 10])
    probes = np.array([(0.2, -0.1, 0), (0.6, 0.5, 0.3), (-0.7, 0.4, -0.6)]).T
    source = cf.Source(cf.LineDirac(ends))
    problem = cf.Problem(cf.box_mesh([(-1, 1)] * 3, 2), 1, source=source, boundary=cf.Open())
    rough = {"degree": 1, "split": 0, "check": False}
    options = {"accuracy": accuracy, "probes": probes} if accuracy else rough
    seconds, values = best_time(lambda: cf.solve(problem, times, **options)(times, probes))
    nodes, weights = np.polynomial.legendre.leggauss(200)
    half = (ends[1] - ends[0]) / 2
    r = np.linalg.norm(probes.T[:, None] - ends.mean(axis=0) - np.outer(nodes, half), axis=2)
    exact = erfc(r / (2 * np.sqrt(times))[:, None, None]) / (4 * np.pi * r) @ weights
    return {"seconds": seconds, "error": _gap(values, exact * np.linalg.norm(half))}


def _gap(values: Any, exact: Any) -> float:
    return float(np.abs(values - exact).max() / np.abs(exact).max())
