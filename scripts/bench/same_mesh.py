"""The point mass beside NGSolve, on the same mesh."""

from collections.abc import Iterator

from .rows import Row, faster, within
from .runner import Runner


def rows(run: Runner) -> Iterator[Row]:
    coarse, fine = ({"cells": n, "degree": 3} for n in ((8, 16) if run.quick else (64, 128)))
    small, large = ("{cells} x {cells}".format(**case) for case in (coarse, fine))
    ours = run("our_side.contour", **fine)
    checked = run("our_side.contour", **fine, check=True)
    yield within(f"Point mass, {large}: time with the check over without", checked, ours, 1.5)
    later = run("our_side.further_times", cells=coarse["cells"])
    title = "1,000 more times at 100 probes, over the solve"
    yield within(title, later, {"seconds": later["solve"]}, 0.1)

    run.need("ngsolve")
    peer = run("ngsolve_side.uniform", **coarse, tol=1e-10)
    yield faster(f"Speed over NGSolve, cubic, {small}", peer, run("our_side.contour", **coarse), 20)
    direct = run("our_side.contour", **coarse, solver="direct", n_jobs=2)
    yield within(f"Time of our direct solver over NGSolve's, {small}", direct, peer, 1.5)
    peer = run("ngsolve_side.uniform", **fine, tol=1e-10)
    fast = run("our_side.contour", fast=True, **fine)
    yield faster(f"Speed over NGSolve, cubic, {large}", peer, ours, 30)
    yield faster("The same with `fast`", peer, fast, 40)
    yield within(
        "Time with `fast` over NGSolve's floor", fast, run("ngsolve_side.floor", **fine), 1.5
    )
