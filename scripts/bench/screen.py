"""A slanted well screen in open space."""

from collections.abc import Iterator

import numpy as np
from scipy.special import erfc

import contourfem as cf

from .clock import best_time
from .rows import Row, in_time
from .runner import Result, Runner
from .wells import gap


def rows(run: Runner) -> Iterator[Row]:
    title = "Seconds for a slanted screen in open 3D space to 1e-3"
    yield in_time(title, run("screen.solved", accuracy=None if run.quick else 1e-3), 60, 1e-3)


def solved(accuracy: float | None) -> Result:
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
    return {"seconds": seconds, "error": gap(values, exact * np.linalg.norm(half))}
