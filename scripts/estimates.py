"""Hold the estimated error against the true one, on problems with exact answers.

Both are the largest over a case's times and points, relative to its largest exact value.
"""

import argparse
import math
import sys
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from cases import CASES, HARD, random_case
from matplotlib.figure import Figure

import contourfem as cf

#: An estimate is good within this factor of the true error.
FACTOR = 5
#: Below this the exact answers' own errors count, so a ratio says nothing.
FLOOR = 1e-10
RANDOM = "random_"
HEADER = (
    f"{'case':26}{'true':>9}{'estimate':>10}{'ratio':>9}{'warned':>8}"
    f"{'unknowns':>10}{'degree':>8}{'seconds':>9}"
)


@dataclass(frozen=True)
class Outcome:
    name: str
    true: float
    estimate: float
    warned: bool
    unknowns: int
    degree: int
    seconds: float

    @property
    def ratio(self) -> float:
        return max(self.estimate, FLOOR) / max(self.true, FLOOR)

    @property
    def family(self) -> str:
        if self.name in CASES:
            return "hard cases" if self.name in HARD else "further cases"
        return "random separable problems"

    def __str__(self) -> str:
        return (
            f"{self.name:26}{self.true:9.1e}{self.estimate:10.1e}{self.ratio:9.3g}"
            f"{'yes' if self.warned else 'no':>8}{self.unknowns:10}{self.degree:8}"
            f"{self.seconds:9.2f}"
        )


def measure(name: str, accuracy: float | None = None) -> Outcome:
    """Solve one case. The seconds cover the solve and the checked values."""
    case = CASES[name]() if name in CASES else random_case(int(name.removeprefix(RANDOM)))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cf.AccuracyWarning)
        start = time.perf_counter()
        u = case.solve(accuracy)
        true = case.error(u)
        seconds = time.perf_counter() - start
        warned = any(issubclass(item.category, cf.AccuracyWarning) for item in caught)
        return Outcome(name, true, case.estimate(u), warned, u.stats.unknowns, u.degree, seconds)


def summary(outcomes: list[Outcome], accuracy: float | None = None) -> str:
    good = sum(1 / FACTOR <= outcome.ratio <= FACTOR for outcome in outcomes)
    lowest = min(outcomes, key=lambda outcome: outcome.ratio)
    lines = [
        f"Within a factor of {FACTOR}: {good} of {len(outcomes)} ({good / len(outcomes):.0%}).",
        f"Worst underestimate: {lowest.ratio:.3g} times the true error, on {lowest.name}.",
    ]
    if quiet := [outcome for outcome in outcomes if not outcome.warned]:
        worst = max(quiet, key=lambda outcome: outcome.true)
        lines.append(f"Largest error without a warning: {worst.true:.1e}, on {worst.name}.")
    if accuracy is not None:
        met = sum(outcome.true <= accuracy for outcome in outcomes)
        lines.append(f"Within {accuracy:g}: {met} of {len(outcomes)}.")
    return "\n".join(lines)


def draw(outcomes: list[Outcome], path: Path) -> None:
    figure = Figure(figsize=(5.5, 5.2), layout="constrained")
    ax = figure.subplots()
    errors = np.maximum([(outcome.true, outcome.estimate) for outcome in outcomes], FLOOR)
    span = np.array([errors.min() / 10, errors[np.isfinite(errors)].max() * 10])
    ax.fill_between(span, span / FACTOR, span * FACTOR, color="0.9", label=f"a factor of {FACTOR}")
    ax.plot(span, span, color="0.5", linewidth=0.8)
    families = np.array([outcome.family for outcome in outcomes])
    for family, marker in zip(dict.fromkeys(families), "so^", strict=False):
        ax.plot(*errors[families == family].T, marker, markersize=4.5, alpha=0.8, label=family)
    ax.set(xscale="log", yscale="log", xlim=span, ylim=span, aspect="equal")
    ax.set(xlabel="true error", ylabel="estimated error")
    ax.legend(loc="upper left", frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"cases, {RANDOM}SEED or hard; by default all")
    parser.add_argument("--accuracy", type=float, help="ask for this accuracy at the probes")
    parser.add_argument("--random", type=int, default=40, help="how many seeds belong to all")
    parser.add_argument("--out", type=Path, help="a folder for estimates.png")
    options = parser.parse_args(arguments)
    names = [name for word in options.names for name in (HARD if word == "hard" else [word])]
    for name in names:
        if name not in CASES and not (name.startswith(RANDOM) and name[len(RANDOM) :].isdigit()):
            parser.error(f"there is no case {name!r}; choose from {', '.join(CASES)}")
    if options.accuracy is not None and not 0 < options.accuracy < math.inf:
        parser.error("the accuracy must be a positive number")
    names = names or [*CASES, *(f"{RANDOM}{seed}" for seed in range(options.random))]

    print(HEADER)
    outcomes = []
    for name in names:
        try:
            outcomes.append(measure(name, options.accuracy))
            print(outcomes[-1], flush=True)
        except Exception as error:  # one failure must not hide the other cases
            print(f"{name:26}{type(error).__name__}: {error}", flush=True)
    if outcomes:
        print(summary(outcomes, options.accuracy))
        if options.out:
            draw(outcomes, options.out / "estimates.png")
    if failed := len(names) - len(outcomes):
        print(f"{failed} of {len(names)} cases failed.")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
