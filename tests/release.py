"""What a program can rely on: names, arguments, flags, keys and some results.

Run against a release, this prints data/release/interface.json.
"""

import inspect
import json

import numpy as np

import contourfem as cf
from contourfem._cli.main import _parser


def names():
    """For each public name, its arguments as [name, kind, default]; None if it takes none."""
    found = {name: getattr(cf, name) for name in cf.__all__}
    for module in ("exact", "plot"):
        found |= {f"{module}.{n}": getattr(found[module], n) for n in found[module].__all__}
    u = cf.solve(cf.Problem(cf.box_mesh([(0, 1)], 16), 0.5, initial=1), 1)
    holders = {
        "Solution": u,
        "Solution.stats": u.stats,
        "Problem": u.problem,
        "compare": cf.compare(u, u),
        "convergence": cf.convergence([u], exact=u),
        "MultiTerm": cf.MultiTerm({1: 1}),
        "Series": cf.Series([0, 1], [0, 1]),
    }
    for holder, value in holders.items():
        found |= {f"{holder}.{n}": getattr(value, n) for n in dir(value) if n[0] != "_"}
    found["Solution.__call__"] = u.__call__
    return {name: _arguments(value) for name, value in found.items()}


def _arguments(value):
    if not callable(value) or (inspect.isclass(value) and issubclass(value, BaseException)):
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(value).parameters.values()
    ]


def commands():
    (action,) = _parser()._subparsers._group_actions
    return {
        name: sorted(flag for a in parser._actions for flag in a.option_strings or [a.dest])
        for name, parser in action.choices.items()
    }


def results(**options):
    square = cf.box_mesh([(0, 1)] * 2, 12).with_subdomains({"low": lambda x: x[1] < 0.25})
    x, times = [[0.25, 0.8], [0.3, 0.62]], [0.5, 1.0]
    walls = {"left": cf.Dirichlet(1, np.sin), "right": cf.Robin(5), "*": cf.Neumann(0)}
    problems = {
        "point": cf.Problem(square, 0.6, initial=cf.Dirac((0.5, 0.5))),
        "line": cf.Problem(square, 0.9, source=cf.Source(cf.LineDirac([(0.3, 0.7), (0.7, 0.5)]))),
        "layers": cf.Problem(
            square,
            memory=cf.MultiTerm({1: 1, 0.5: 2}),
            initial=cf.Ball((0.5, 0.6), 0.2),
            source=cf.Source(cf.Dirac((0.4, 0.7)), cf.Pulse(0.1, 0.3)),
            diffusivity={"low": 0.5, "*": 1},
            boundary=walls,
        ),
    }
    found = {}
    for name, problem in problems.items():
        for method in (cf.Contour(), cf.BDF()):
            u = cf.solve(problem, times, method=method, **options)
            values = [u(times, x), u.gradient(times, x), u.mass(times), u.flux(times, "left")]
            found[f"{name}, {type(method).__name__}"] = [v.ravel().tolist() for v in values]
    return found


if __name__ == "__main__":
    parts = {"names": names(), "commands": commands(), "results": results()}
    blocks = (
        f'"{title}": {{\n' + ",\n".join(f' "{k}": {json.dumps(v)}' for k, v in part.items()) + "}"
        for title, part in parts.items()
    )
    print("{" + ",\n".join(blocks) + "}")
