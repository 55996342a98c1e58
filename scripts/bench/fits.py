"""Fits: of public pumping tests beside TTim, and on a large plane mesh beside one solve."""

import contextlib
import io
from collections.abc import Iterator
from typing import Any

import numpy as np

import contourfem as cf

from .clock import best_time
from .measured import FITS, FOLDER
from .rows import Row, within
from .runner import MissingPeer, Result, Runner

_TIMES = np.geomspace(0.01, 1, 20)
_PROBES = np.array([(0.2, 0.3), (0.55, 0.7), (0.8, 0.4)]).T


def rows(run: Runner) -> Iterator[Row]:
    for zones, what, limit in ((1, "alpha and D", 3), (3, "alpha and three zones' D", 15)):
        found = run("fits.plane", cells=6 if run.quick else 105, zones=zones)
        title = f"Fitting {what} on {found['unknowns']:,} unknowns: time over one solve's"
        yield within(title, found, {"seconds": found["solve"]}, limit)
    run.need("ttim")
    if not FOLDER.is_dir():
        raise MissingPeer(f"it needs the public pumping tests in {FOLDER}.")
    for name in ("Korendijk", "Dalem", "Nevada"):
        ours, peer = run("fits.measured", test=name), run("fits.in_ttim", test=name)
        row = within(f"Fitting the {name} test: time over TTim's", ours, peer, 2)
        yield row._replace(origin=f"{row.origin}, RMSE {ours['rmse']:.4g} / {peer['rmse']:.4g}")


def plane(cells: int, zones: int) -> Result:
    """The solve is unchecked, and gives the data. The fit checks its model."""
    mesh = cf.box_mesh([(0, 1), (0, 1)], cells).with_subdomains(
        {f"D{i}": lambda x, i=i: np.floor(zones * x[0]) == i for i in range(zones)}
    )

    def model(alpha: float, **zoned: float) -> cf.Problem:
        diffusivity = zoned if zones > 1 else zoned["D0"]
        return cf.Problem(mesh, alpha, initial=cf.Dirac((0.45, 0.5)), diffusivity=diffusivity)

    def solve() -> Any:
        u = cf.solve(model(**truth), _TIMES, check=False)
        return u(_TIMES, _PROBES), u.stats.unknowns

    truth = {"alpha": 0.6} | dict(zip(mesh.subdomains, (0.3, 0.15, 0.6), strict=False))
    once, (exact, unknowns) = best_time(solve, budget=6)
    noisy = exact + np.random.default_rng(0).normal(0, 0.01 * exact.max(), exact.shape)
    observed = [cf.Observed(_TIMES, u, at=x) for u, x in zip(noisy.T, _PROBES.T, strict=True)]
    start = dict.fromkeys(truth, 1.0) | {"alpha": 0.8}
    seconds, fit = best_time(lambda: cf.fit(model, observed, start), budget=10)
    assert all(abs(fit.values[name] - truth[name]) < 4 * fit.errors[name] for name in truth)
    return {"seconds": seconds, "solve": once, "unknowns": unknowns}


def measured(test: str) -> Result:
    observations = FITS[test].observations()
    seconds, fit = best_time(lambda: FITS[test].fit(observations), budget=4)
    return {"seconds": seconds, "rmse": fit.rmse}


def in_ttim(test: str) -> Result:
    series = FITS[test].series()

    def fit() -> float:
        calibration = _calibration(test, series)
        with contextlib.redirect_stdout(io.StringIO()):
            calibration.fit(report=False)
        return float(calibration.rmse())

    fit()  # TTim compiles on its first call
    seconds, rmse = best_time(fit, budget=4)
    return {"seconds": seconds, "rmse": rmse}


def _calibration(test: str, series: dict[float, Any]) -> Any:
    """The same models from the same starts, over the range of the times that were observed."""
    import ttim

    start, times = FITS[test].start, np.concatenate([t for t, _ in series.values()])
    layers, rate = {
        "Korendijk": ({"z": [7, 0]}, 788),
        "Dalem": ({"z": [45, 37, 0], "c": 500, "topboundary": "semi"}, 761),
        # The blocks are a layer that hardly conducts, above the fractures.
        "Nevada": ({"z": [801, 401, 400, 0], "c": 10, "kaq": [1e-9, 1]}, 3093.12),
    }[test]
    model = ttim.ModelMaq(tmin=times.min(), tmax=times.max(), **layers)
    layer = int(test == "Nevada")
    bore = {"rw": 0.11, "rc": start["rc"]} if layer else {"rw": 1e-3}
    well = ttim.Well(model, tsandQ=[(0, rate)], layers=layer, **bore)
    calibration = ttim.Calibrate(model)
    names = {"k": ("kaq", layer), "Ss": ("Saq", 0), "Sf": ("Saq", 1), "Sm": ("Saq", 0)}
    for name, value in start.items():
        if name == "rc":
            calibration.set_parameter_by_reference(name, well.rc, value)
        else:
            calibration.set_parameter(*names.get(name, ("c", layer)), initial=value, pmin=0)
    for radius, (t, drawdown) in series.items():
        calibration.series(str(radius), radius, 0, layer, t, -drawdown)
    return calibration
