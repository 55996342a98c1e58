"""A function that jumps where the mesh does not follow must not pass in silence."""

import re

import numpy as np
import pytest
from support import SQUARE, box

import contourfem as cf

BORDER = 0.437


def step(x):
    return np.where(x[0] < BORDER, 1.0, 2.0)


def run(mesh, **settings):
    return cf.solve(cf.Problem(mesh, alpha=0.6, **{"initial": 1.0, **settings}), 1.0, degree=2)


def warned_place(name, *arguments, **settings):
    with pytest.warns(cf.AccuracyWarning, match=f"{name}.* jumps inside a cell") as caught:
        run(*arguments, **settings)
    (warning,) = caught
    return [float(v) for v in re.search(r"x = \((.*?),?\)", str(warning.message))[1].split(",")]


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("initial", {"initial": step}),
        ("source", {"source": cf.Source(step, 1.0)}),
        ("Piecewise", {"initial": cf.Piecewise({"*": step})}),
        ("diffusivity", {"diffusivity": step}),
        ("diffusivity", {"diffusivity": lambda x: [[1, 0], [0, step(x)]]}),
        ("capacity", {"capacity": step}),
        ("reaction", {"reaction": step}),
        ("Dirichlet value", {"boundary": cf.Dirichlet(step)}),
        ("Neumann flux", {"boundary": cf.Neumann(step)}),
        ("Robin coefficient", {"boundary": cf.Robin(step)}),
        ("Robin value", {"boundary": cf.Robin(1, step)}),
    ],
)
def test_a_jump_is_named_with_its_place(name, settings):
    assert warned_place(name, box(4), **settings)[0] == pytest.approx(BORDER, abs=1e-6)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("seed", range(4))
def test_a_small_jump_on_a_slope_is_found_in_any_units(dim, seed):
    rng = np.random.default_rng(seed)
    side, size = 10 ** rng.uniform(-8, 3), 10 ** rng.uniform(-12, 12)
    origin, normal, through = 3 * side, rng.normal(size=dim), rng.uniform(0.2, 0.8, dim)

    def height(x):
        return normal @ ((x - origin) / side - through[:, None])

    def initial(x):
        return size * (np.sin(height(x)) + 0.01 * (height(x) > 0))

    mesh = cf.box_mesh([(origin, origin + side)] * dim, 4)
    place = warned_place("initial", mesh, initial=initial, diffusivity=side**2)
    assert height(np.array(place)[:, None]) == pytest.approx(0, abs=2e-5)


def test_a_jump_in_a_slow_material_counts_beside_a_fast_one():
    def diffusivity(x):
        return np.where(x[0] > 0.75, 1e6, step(x))

    assert warned_place("diffusivity", box(4, 1), diffusivity=diffusivity) == [BORDER]


@pytest.mark.parametrize(
    "initial",
    [
        lambda x: x[0] < 0.5,
        lambda x: np.abs(x[0] - BORDER),
        lambda x: np.tanh(1e3 * (x[0] - BORDER)),
        lambda x: np.sin(40 * x[0] * x[1]),
        lambda x: np.sin(3 * x[0].astype(np.float32)),
        lambda x: np.maximum(x[0] - 0.5, 0) + 1e-9 * step(x),
        lambda x: 0 * x[0],
    ],
)
def test_continuous_functions_and_jumps_on_facets_pass(initial, recwarn):
    run(box(4), initial=initial)
    assert not recwarn.list


@pytest.mark.parametrize(
    "pose",
    [
        lambda: cf.Dirichlet(lambda t: np.sin(t)),
        lambda: cf.Neumann(lambda time: time),
        lambda: cf.Source(lambda t: np.exp(-t), 1.0),
        lambda: cf.Problem(box(4, 1), alpha=0.5, reaction=lambda t: 1 + t),
    ],
)
def test_a_function_of_time_does_not_pass_for_one_of_x(pose):
    with pytest.raises(TypeError, match="function of x.*signal"):
        pose()


def test_a_circle_that_curved_cells_follow_passes(gmsh, recwarn):
    mesh = cf.polygon_mesh(SQUARE, 1 / 6, regions={"disk": ((0.5, 0.5), 0.25)})
    x = np.array([[0.5, 0.5], [0.2, 0.7]])
    by_function = run(mesh, initial=lambda x: np.hypot(*(x - 0.5)) < 0.25)
    by_name = run(mesh, initial=cf.Piecewise({"disk": 1}))
    assert by_function(1.0, x) == pytest.approx(by_name(1.0, x), rel=1e-9)
    assert not recwarn.list
