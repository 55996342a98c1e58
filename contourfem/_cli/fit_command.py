"""``contourfem fit``, and what it writes."""

import json
import math
from argparse import Namespace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import contourfem as cf

from .._fit import Fit, notes_of, panels
from .._show import csv_text
from .build import Builder, build_method
from .case import Case
from .folder import refuse_inputs
from .report import label_time


def fit_case(arguments: Namespace, case: Case, stage: Path) -> int:
    if not case.starts:
        raise ValueError(f"{case.path} has nothing to fit. Give each start under [parameters].")
    if not case.settings["observed"]:
        raise ValueError(f"{case.path} has no data to fit. Give each series as [[observed]].")
    refuse_inputs(arguments.out, ["fit.json", "fit.csv", "fit.png"], case.inputs)
    builder = Builder(case)
    observations = [cf.Observed(**keywords) for keywords in builder.observations()]
    options = builder.options() | {"method": build_method(case.settings)}
    if arguments.accuracy:
        options["accuracy"] = arguments.accuracy
    result = cf.fit(
        builder, observations, case.starts, bounds=case.bounds, n_jobs=arguments.jobs, **options
    )
    print(result)
    record = {
        "format": 1,
        "case": case.path.name,
        "values": result.values,
        "errors": {name: _finite(error) for name, error in result.errors.items()},
        "correlation": result.correlation.tolist(),
        "rmse": result.rmse,
        "aic": _finite(result.aic),
        "points": sum(map(len, result.residuals)),
        "notes": notes_of(result),
        "warnings": arguments.warnings,
    }
    (stage / "fit.json").write_text(json.dumps(record, indent=2, allow_nan=False) + "\n")
    (stage / "fit.csv").write_bytes(_table(result, observations, case).encode())
    sheet = Figure()
    upper, lower = result.plot(panels(sheet))
    label_time(upper, case)
    lower.set_xlabel(upper.get_xlabel() or lower.get_xlabel())
    upper.set_xlabel("")
    sheet.savefig(stage / "fit.png", dpi=170)
    return 0


def _table(result: Fit, observations: list[cf.Observed], case: Case) -> str:
    """A row a sample."""
    times = np.concatenate([series.times for series in observations])
    values = np.concatenate([series.values for series in observations])
    residuals = np.concatenate(result.residuals)
    rows = np.column_stack([times, values, values - residuals, residuals])
    texts = {"name": [series.label for series in observations for _ in series.times]}
    if case.calendar:
        texts["date"] = case.calendar.texts(times.tolist())
    return csv_text(["t", "observed", "model", "residual"], rows, texts)


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
