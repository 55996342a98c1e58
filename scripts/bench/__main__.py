"""Run some measures in this fresh process: ``python -m bench JOB``, where JOB is JSON."""

import json
import sys
import warnings
from importlib import import_module

job = json.loads(sys.argv[1])
if not job["fast"]:
    sys.modules["cvxopt"] = None  # type: ignore[assignment]
warnings.filterwarnings("ignore", "The mesh cannot resolve")
module, name = job["measure"].split(".")
measure = getattr(import_module(f"bench.{module}"), name)
print(json.dumps([settings | measure(**settings) for settings in job["settings"]]))
