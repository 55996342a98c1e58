"""Sizes that only multigrid reaches. They take minutes."""

from collections.abc import Iterator
from dataclasses import replace

from .rows import Row
from .runner import Runner
from .size import growth, peak


def rows(run: Runner) -> Iterator[Row]:
    run = replace(run, patience=1800)
    tenth, million, plane = (1, 2, 8) if run.quick else (16, 34, 746)
    small, large = (run("size.cost", cells=n, dim=3) for n in (tenth, million))
    yield peak(large, 8)
    yield growth(large, small)
    yield peak(run("size.cost", cells=plane, dim=2), 16)
