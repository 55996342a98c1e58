"""A user's script for mypy, which ``scripts/run.py package`` runs against the installed wheel.

An unused ``type: ignore`` is an error there, so each mistake below must be found.
"""

import numpy as np

import contourfem as cf

mesh = cf.refine(cf.box_mesh([(0, 1), (0, 1)], 8))
problem = cf.Problem(
    mesh,
    0.6,
    initial=2 * cf.Dirac((0.5, 0.5)) + cf.Ball((0.3, 0.3), 0.1),
    source=cf.Source(lambda x: x[0], cf.Pulse(0, 1)),
    diffusivity=np.eye(2),
    boundary={"left": cf.Dirichlet(1), "*": cf.Neumann(0)},
)
u = cf.solve(problem, np.geomspace(1e-3, 1, 5), degree=4, method=cf.Contour(tol=1e-8))
(v,) = cf.sweep([problem], [0.1, 1], method=cf.BDF(order=3))
print(u(0.5, [[0.2], [0.3]]).max(), u.mass(1), u.flux([0.1, 1], "left"), u.stats.unknowns + 1)
print(cf.compare(u, v, times=[1]).relative)
cf.plot.field(u, 0.1)
cf.write_probes(u, "probes.csv", {"middle": (0.5, 0.5)})


def mistakes() -> None:
    cf.Diracc((0.5, 0.5))  # type: ignore[attr-defined]
    cf.plot.feild(u, 0.1)  # type: ignore[attr-defined]
    u.maas(1)  # type: ignore[attr-defined]
    cf.solve(problem)  # type: ignore[call-arg]
    cf.solve(problem, [1], degre=3)  # type: ignore[call-arg]
    cf.Problem(mesh, 0.6, difusivity=2)  # type: ignore[call-arg]
    cf.solve(mesh, [1])  # type: ignore[arg-type]
    cf.solve(cf.read_mesh("site.msh"), [1])  # type: ignore[arg-type]
    cf.refine(problem)  # type: ignore[arg-type]
    cf.solve(problem, "soon")  # type: ignore[arg-type]
    cf.solve(problem, [1], degree="3")  # type: ignore[arg-type]
    cf.solve(problem, [1], method="bdf")  # type: ignore[arg-type]
    cf.Problem(0.6, mesh)  # type: ignore[arg-type]
    cf.Problem(mesh, 0.6, boundary=cf.Dirac((0, 0)))  # type: ignore[arg-type]
    cf.BDF(steps=0.5)  # type: ignore[arg-type]
    cf.plot.field(problem, 0.1)  # type: ignore[arg-type]
    cf.write_probes(problem, "probes.csv", {})  # type: ignore[arg-type]
