"""What flow and a second memory cost."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import contourfem as cf

from .clock import best_time
from .point_mass import POINTS, box, unchecked
from .rows import Row, within
from .runner import Result, Runner

# The plume crosses about half of the square.
_TIMES = np.geomspace(3e-4, 3e-3, 10)


def rows(run: Runner) -> Iterator[Row]:
    cells, peclet = (8, 5) if run.quick else (106, 100)
    still = run("transport.spill", cells=cells, alpha=0.9)
    plume = run("transport.spill", cells=cells, alpha=0.9, velocity=[peclet, 0])
    title = f"A plume at Peclet {peclet}, {still['unknowns']:,} unknowns: time over no flow"
    yield within(title, plume, still, 4)
    layers = run("transport.spill", cells=cells, alpha={"low": 0.9, "high": 0.6})
    yield within("Two memories over one", layers, still, 5)


def spill(cells: int, **problem: Any) -> Result:
    mesh = box(cells).with_subdomains({"low": lambda x: x[1] < 0.5, "high": lambda x: x[1] > 0.5})

    def work() -> int:
        u = unchecked(cf.Problem(mesh, initial=cf.Dirac((0.2, 0.4)), **problem), _TIMES)
        u(_TIMES, POINTS)
        return u.stats.unknowns

    seconds, unknowns = best_time(work, budget=3.0)
    return {"seconds": seconds, "unknowns": unknowns}
