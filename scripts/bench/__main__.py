"""Run some measures in this fresh process: ``python -m bench JOB``, where JOB is JSON."""

import json
import sys

from .runner import call

name, settings, fast = json.loads(sys.argv[1])
if not fast:
    sys.modules["cvxopt"] = None  # type: ignore[assignment]
print(json.dumps(call(name, settings)))
