"""Each measure in a process of its own, so that none warms or fills the memory for another."""

import json
import subprocess
import sys
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from .clock import once

Result = dict[str, Any]


class MissingPeer(Exception):
    """A program to compare with is not installed."""


@dataclass(frozen=True)
class Runner:
    quick: bool
    #: Where pictures go.
    folder: Path
    #: Seconds after which a measure has failed, so that one cannot hold up all the others.
    patience: float = 150

    def __call__(self, name: str, fast: bool = False, **settings: Any) -> Result:
        """The settings together with what the function returns. ``fast`` lets it see cvxopt."""
        return self.each(name, [settings], fast)[0]

    def each(self, name: str, settings: list[Result], fast: bool = False) -> list[Result]:
        print(f"  {name} {settings[0]}{' ...' * (len(settings) > 1)}", file=sys.stderr, flush=True)
        if self.quick:
            with once():
                return call(name, settings)
        command = [sys.executable, "-m", "bench", json.dumps([name, settings, fast])]
        scripts = Path(__file__).parents[1]
        done = subprocess.run(
            command, cwd=scripts, stdout=subprocess.PIPE, check=True, timeout=self.patience
        )
        return json.loads(done.stdout.splitlines()[-1])

    def need(self, package: str) -> None:
        if find_spec(package) is None:
            raise MissingPeer(f"it needs {package}, from the extra benchmark.")


def call(name: str, settings: list[Result]) -> list[Result]:
    module, function = name.split(".")
    measure = getattr(import_module(f"bench.{module}"), function)
    return [each | measure(**each) for each in settings]
