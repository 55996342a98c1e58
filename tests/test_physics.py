"""Materials, walls, units and the integrals of a solution."""

import math

import mpmath
import numpy as np
import pytest
import skfem
from support import (
    DISK,
    LINE,
    POINT,
    X0,
    box,
    check_order,
    coarse,
    gap,
    invert,
    layered,
    scatter,
    study,
)

import contourfem as cf

X = scatter()
SEALED = cf.Neumann(0)


def test_two_layers_in_one_dimension():
    """u = 1 on the left and 0 on the right, from rest."""

    def transform(z, x):
        k1, k2 = mpmath.sqrt(2 * z**0.6), mpmath.sqrt((z**0.6 + 3) / 10)
        sinh, coth = mpmath.sinh, mpmath.coth
        middle = k1 / sinh(k1 / 2) / (k1 * coth(k1 / 2) + 10 * k2 * coth(k2 / 2))
        if x > 0.5:
            return middle * sinh(k2 * (1 - x)) / sinh(k2 / 2) / z
        return (sinh(k1 * (0.5 - x)) + middle * sinh(k1 * x)) / sinh(k1 / 2) / z

    problem = cf.Problem(
        layered(16, 1),
        0.6,
        diffusivity={"low": 1, "high": 10},
        capacity={"low": 2, "*": 1},
        reaction={"low": 0, "high": 3},
        boundary={"left": cf.Dirichlet(1), "right": cf.Dirichlet(0)},
    )
    x = [0, 0.2, 0.5, 0.83]
    expected = np.array([invert(lambda z, y=y: transform(z, y), 0.05) for y in x])
    assert gap(cf.solve(problem, 0.05, degree=6)(0.05, x), expected) < 1e-10


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("kind", ["dirichlet", "neumann", "robin"])
def test_a_step_at_one_wall(kind, dim):
    """The other walls are sealed. The wall switches on at t = 1."""
    on = cf.Pulse(1, math.inf)
    wall = {
        "dirichlet": cf.Dirichlet(2, on),
        "neumann": cf.Neumann(2, on),
        "robin": cf.Robin(3, 2, on),
    }[kind]

    def transform(z, x, slope=False):
        k = z**0.3
        value, inflow = mpmath.cosh(k), k * mpmath.sinh(k)
        amplitude = {
            "dirichlet": 2 / value,
            "neumann": 2 / inflow,
            "robin": 6 / (inflow + 3 * value),
        }[kind]
        return amplitude * (inflow if slope else mpmath.cosh(k * (1 - x))) / z

    mesh = cf.box_mesh([(0, 1)] * dim, [4, 1, 1][:dim])
    u = cf.solve(cf.Problem(mesh, 0.6, boundary={"left": wall, "*": SEALED}), 2.3, degree=6)
    x = scatter(dim, 4)
    assert (
        gap(u(2.3, x), np.array([invert(lambda z, y=y: transform(z, y), 1.3) for y in x[0]])) < 1e-9
    )
    assert u.flux(2.3, "left") == pytest.approx(
        invert(lambda z: transform(z, 0, True), 1.3), rel=1e-9
    )
    assert u.flux(2.3, "right") == 0
    assert not u(0.9, x).any()


@pytest.mark.parametrize("method", [cf.Contour(), cf.Contour(solver="direct"), cf.BDF(4, 1000)])
@pytest.mark.parametrize("rate", [1e-9, 1e-15])
def test_a_very_slow_leak(rate, method):
    """The mass is then well mixed, and decays at the rate times the wall's or the sink's size."""
    for size, sink in (
        (4, {"boundary": cf.Robin(rate)}),
        (0.5, {"boundary": SEALED, "reaction": {"low": rate, "high": 0}}),
    ):
        u = cf.solve(cf.Problem(layered(8), 1, initial=POINT, **sink), 1 / rate, method=method)
        assert u.mass(1 / rate) == pytest.approx(math.exp(-size), rel=1e-8)


def test_a_point_mass_by_a_robin_wall():
    def transform(z, x):
        k = z**0.3
        left = lambda y: k * mpmath.cosh(k * y) + 2 * mpmath.sinh(k * y)  # noqa: E731
        return z**-0.4 * left(min(x, 0.05)) * mpmath.sinh(k * (1 - max(x, 0.05))) / (k * left(1))

    walls, x = {"left": cf.Robin(2), "right": cf.Dirichlet()}, [0, 0.05, 0.6]
    u = cf.solve(cf.Problem(box(16, 1), 0.6, initial=cf.Dirac(0.05), boundary=walls), 0.1, degree=6)
    assert (
        gap(u(0.1, x), np.array([invert(lambda z, y=y: transform(z, y), 0.1) for y in x])) < 1e-10
    )


@pytest.mark.parametrize("point", [(0.45, 0.55), (0.03, 0.5)])
def test_an_anisotropic_point_mass(point):
    """A linear map of the unit square, with D = A A^T, has the unit square's solution."""
    a, square = np.array([[2, 0.7], [0.2, 0.8]]), box(24)
    problem = cf.Problem(
        skfem.MeshTri(a @ square.p, square.t), 0.6, initial=cf.Dirac(a @ point), diffusivity=a @ a.T
    )
    expected = cf.exact.point_mass(0.6, point)(0.1, X) / np.linalg.det(a)
    assert gap(cf.solve(problem, 0.1, degree=5)(0.1, a @ X), expected) < 1e-8


def test_an_anisotropic_line_and_ball():
    a, square = np.diag([2.0, 1.0]), box(16)
    mesh, ends = skfem.MeshTri(a @ square.p, square.t), np.array(LINE.vertices) @ a
    stretched = cf.solve(
        cf.Problem(mesh, 0.6, initial=cf.LineDirac(ends), diffusivity=a @ a), 0.1, degree=5
    )
    ratio = (
        np.linalg.norm(np.diff(ends, axis=0)) / np.linalg.norm(np.diff(LINE.vertices, axis=0)) / 2
    )
    expected = ratio * cf.solve(cf.Problem(square, 0.6, initial=LINE), 0.1, degree=5)(0.1, X)
    assert gap(stretched(0.1, a @ X), expected) < 1e-8
    result = study([box(n) for n in (8, 16, 32)], initial=DISK, diffusivity=a)
    check_order(result, 4, 1e-5, below=0.4)


def test_smooth_coefficients_keep_order_four():
    def skew(x):  # zero at the corners, which it would make obtuse
        return 0.8 * x[1] * (1 - x[1])

    result = study(
        [box(n) for n in (16, 32, 64)],
        initial=cf.Dirac((0.41, 0.52)),
        diffusivity=lambda x: [[1 + np.sin(2 * x[0]), skew(x)], [skew(x), 1]],
        capacity=lambda x: 1 + x[1],
        reaction=lambda x: x[0],
    )
    check_order(result, 4, 3e-7)


def test_smooth_coefficients_against_a_change_of_variables():
    """With D = 1/c = 1 + x, y = log(1 + x) gives unit coefficients, and the mass is c there."""
    problem = cf.Problem(
        box(32, 1),
        0.6,
        initial=cf.Dirac(0.4),
        diffusivity=lambda x: 1 + x[0],
        capacity=lambda x: 1 / (1 + x[0]),
    )
    expected = cf.exact.point_mass(0.6, np.log(1.4), [(0, np.log(2))])(0.1, np.log(1 + X[0])) / 1.4
    assert gap(cf.solve(problem, 0.1)(0.1, X[0]), expected) < 1e-7


@pytest.mark.parametrize("height", [0.25, 0.49, 0.5])
def test_a_point_mass_in_layers_against_the_image_solution(height):
    """If c/D is the same in both layers, the solution is a sum of two uniform ones."""
    exact = [
        cf.exact.point_mass(0.6, (0.43, y), no_flux=True)(0.1, X) for y in (height, 1 - height)
    ]
    expected = np.where(X[1] < 0.5, exact[0] - 9 / 11 * exact[1], 2 / 11 * exact[0])
    material = {"low": 1, "high": 10}
    problem = cf.Problem(
        layered(40),
        0.6,
        initial=cf.Dirac((0.43, height)),
        diffusivity=material,
        capacity=material,
        boundary=SEALED,
    )
    u = cf.solve(problem, 0.1)
    assert gap(u(0.1, X) / (5.5 if height == 0.5 else 1), expected) < 2e-7


@pytest.mark.parametrize("datum", [cf.InterfaceDirac("middle"), cf.LineDirac([(0, 0.5), (1, 0.5)])])
def test_a_mass_between_two_capacities_takes_their_mean(datum):
    mesh = layered(8).with_boundaries({"middle": lambda x: x[1] == 0.5}, boundaries_only=False)
    material = {"low": 1, "high": 3}
    problem = cf.Problem(
        mesh, 0.6, initial=datum, diffusivity=material, capacity=material, boundary=SEALED
    )
    u = cf.solve(problem, 0.1, degree=5)
    assert u.mass([0, 0.1]) == pytest.approx(2)
    assert gap(u(0.1, X), cf.exact.point_mass(0.6, 0.5, no_flux=True)(0.1, X[1])) < 1e-9


@pytest.mark.parametrize("method", [cf.Contour(), cf.Contour(solver="direct")])
def test_sealed_walls_keep_the_mass_for_ever(method):
    times = [0, 1e-3, 1, 1e8, 1e30]
    cells = 32 if method.solver == "auto" else 16
    u = cf.solve(cf.Problem(box(cells), 0.6, initial=POINT, boundary=SEALED), 1, method=method)
    assert u.mass(times) == pytest.approx(1, abs=1e-9)
    assert u(1e30, X) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("method", [cf.Contour(), cf.BDF()])
def test_sealed_walls_with_plain_diffusion_decay_and_separate_parts(method):
    mesh = skfem.MeshLine1(
        np.array([[0, 0.5, 1, 2, 2.5, 3]]), np.array([[0, 1, 3, 4], [1, 2, 4, 5]])
    )
    u = cf.solve(
        cf.Problem(mesh, 1, initial=cf.Dirac(0.4) + 3 * cf.Dirac(2.6), boundary=SEALED),
        1e12,
        split=0,
        method=method,
    )
    assert u(1e12, [0.1, 2.9]) == pytest.approx([1, 3], rel=1e-9)
    u = cf.solve(
        cf.Problem(box(4), 1, initial=2, reaction=1e-12, boundary=SEALED), 1e12, method=method
    )
    assert u.mass(1e12) == pytest.approx(2 / math.e, rel=1e-8)


@pytest.mark.parametrize(
    ("datum", "dim", "mass"),
    [
        (cf.Dirac((0.5, 0.5)), 2, 1),  # on a vertex
        (cf.Dirac((0.5, 0.47)), 2, 1),  # on an edge
        (cf.Dirac((1, 0.3)), 2, 1),  # on the wall
        (cf.Dirac([0.5] * 3), 3, 1),
        (LINE, 2, 0.3125**0.5),
        (cf.LineDirac([(0.25, 0.5), (0.75, 0.5), (0.75, 0.75)]), 2, 0.75),  # along edges
        (cf.LineDirac([(0, 0.3), (1, 0.3)]), 2, 1),
        (cf.Ball((0.51, 0.5), 0.003), 2, math.pi * 9e-6),
        (cf.Ball((0, 0.5), 0.3), 2, math.pi * 0.045),
        (cf.Ball(0.4, 0.17), 1, 0.34),
    ],
)
def test_each_datum_has_its_mass(datum, dim, mass):
    u = cf.solve(
        cf.Problem(box(4 if dim == 3 else 8, dim), 0.6, initial=datum, boundary=SEALED, capacity=2),
        0.2,
    )
    assert u.mass([0, 0.2, 50]) == pytest.approx(2 * mass, rel=2e-8)


@coarse
def test_the_mass_balance_closes_with_open_walls():
    """For alpha = 1 the change of mass is the integral of the fluxes and the sources."""
    walls = {
        "left": cf.Dirichlet(lambda x: x[1], np.cos),
        "bottom": cf.Dirichlet(),
        "top": cf.Robin(2, 1),
        "right": cf.Neumann(0.5),
    }
    problem = cf.Problem(
        layered(8),
        1,
        initial=LINE,
        source=cf.Source(cf.Dirac((0.6, 0.45)), np.exp),
        boundary=walls,
        diffusivity={"low": 1, "high": 0.3},
    )
    u = cf.solve(problem, 0.3, degree=6)
    nodes, weights = np.polynomial.legendre.leggauss(14)
    fluxes = u.flux(0.3 + 0.1 * nodes)
    assert u.mass(0.4) - u.mass(0.2) == pytest.approx(
        0.1 * weights @ fluxes + math.exp(0.4) - math.exp(0.2), rel=1e-8
    )
    assert u.flux(0.3, "right") == pytest.approx(0.5)


def test_the_flux_through_each_side_against_a_series():
    """Steady state of a unit source: the share that leaves on the left."""
    n = np.arange(1, 200)
    share = (
        2
        / (np.pi * n)
        * (1 - (-1.0) ** n)
        * np.sin(np.pi * n * 0.6)
        * np.sinh(np.pi * n * 0.7)
        / np.sinh(np.pi * n)
    ).sum()
    u = cf.solve(cf.Problem(box(16), 1, source=cf.Source(cf.Dirac((0.3, 0.6)))), 50, degree=4)
    assert u.flux(50, "left") == pytest.approx(-share, rel=1e-6)
    assert sum(u.flux(50, side) for side in ("left", "right", "top", "bottom")) == pytest.approx(
        -1, rel=1e-7
    )


@pytest.mark.parametrize("initial", [POINT, 1.0])
def test_the_fractional_mass_balance(initial):
    """The flux is the Caputo derivative of the mass; here against the modes' sum."""
    n = np.arange(1, 2000, 2)
    along = (
        4 * np.sin(np.pi * n * X0[0]) / (np.pi * n) if initial is POINT else 8 / (np.pi * n) ** 2
    )
    rates = np.pi**2 * (n[:, None] ** 2 + n**2)
    tail = 0.1**-0.6 / math.gamma(0.4)  # the limit of rate * E, whose sum is the initial mass
    expected = -(
        along @ (rates * cf.exact.mittag_leffler(0.6, -rates * 0.1**0.6) - tail) @ along + tail
    )
    assert cf.solve(cf.Problem(box(32), 0.6, initial=initial), 0.1).flux(0.1) == pytest.approx(
        expected, rel=1e-7
    )


@pytest.mark.parametrize(
    ("side", "origin", "diffusivity"), [(25e-9, (0, 0), 1e-14), (800, (4.3e5, 6.1e6), 1e-3)]
)
def test_units_and_origin_do_not_matter(side, origin, diffusivity):
    def solution(side, origin, diffusivity):
        place = lambda *x: np.add(origin, side * np.array(x))  # noqa: E731
        clock = (side**2 / diffusivity) ** (1 / 0.6)
        initial = side**2 * cf.Dirac(place(0.1, 0.4)) + side * cf.LineDirac(
            [place(0.3, 0.7), place(0.7, 0.6)]
        )
        source = cf.Source(
            diffusivity / side**2 * cf.Ball(place(0.6, 0.3), 0.1 * side), cf.Pulse(0, 0.05 * clock)
        )
        mesh = cf.box_mesh(np.transpose([place(0, 0), place(1, 1)]), 16)
        walls = {"left": cf.Robin(diffusivity / side), "top": cf.Dirichlet(1), "*": SEALED}
        problem = cf.Problem(
            mesh, 0.6, initial=initial, source=source, diffusivity=diffusivity, boundary=walls
        )
        times, x = clock * np.array([0.02, 0.1]), np.column_stack([X, (0, 0), (1, 0.3)])
        u = cf.solve(problem, times)
        return (
            u(times, np.reshape(origin, (2, 1)) + side * x),
            u.mass(times) / side**2,
            u.flux(times, "top") / diffusivity,
        )

    for scaled, unit in zip(
        solution(side, origin, diffusivity), solution(1, (0, 0), 1), strict=True
    ):
        assert gap(scaled, unit) < 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_linearity(seed):
    rng = np.random.default_rng(seed)
    a, b, c = rng.normal(size=3)
    point, smooth = cf.Dirac(rng.uniform(0.05, 0.95, 2)), lambda x: np.exp(x[0])

    def solution(**keywords):
        return cf.solve(cf.Problem(box(8), 0.7, **keywords), 0.3, split=2)(0.3, X)

    source = cf.Source(LINE, cf.Pulse(0.1, 0.2))
    total = solution(initial=a * point - DISK / b + smooth + c, source=[source, source])
    parts = [solution(initial=datum) for datum in (point, DISK, smooth, 1)] + [
        solution(source=source)
    ]
    assert gap(total, np.array([a, -1 / b, 1, c, 2]) @ parts) < 1e-9


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_data_of_any_size(scale):
    unit, scaled = (cf.solve(cf.Problem(box(8), 0.6, initial=s * POINT), 1) for s in (1, scale))
    assert scaled.norm(1) / scale == pytest.approx(unit.norm(1), rel=1e-13)


def test_the_parts_the_gradient_and_time_zero():
    u = cf.solve(
        cf.Problem(box(16), 0.6, initial=POINT + LINE + DISK + (lambda x: x[0] * np.sin(x[1]))), 0.1
    )
    assert gap(u.regular(0.1, X) + u.singular(0.1, X), u(0.1, X)) < 1e-14
    inner = 0.01 + 0.98 * X
    for t in (0, 0.1):
        slopes = [
            (u(t, inner + step[:, None]) - u(t, inner - step[:, None])) / 2e-7
            for step in 1e-7 * np.eye(2)
        ]
        assert gap(u.gradient(t, inner), np.array(slopes)) < 1e-6
    assert u.gradient([[0.1, 1]], X).shape == (1, 2, 2, 200)
    assert u(0, np.transpose([X0, (0.5, 0.625), (0.5, 0.4), (0.1, 0.1)])) == pytest.approx(
        [np.inf, np.inf, 1 + 0.5 * np.sin(0.4), 0.1 * np.sin(0.1)]
    )
    assert u.norm(0) == u(0.1, X0)[0] == np.inf


def test_the_singular_part_is_the_papers():
    """With shift 0 and m = 1 it is Green's function over t^alpha Gamma(1 - alpha)."""
    u = cf.solve(cf.Problem(box(5, 1), 0.6, initial=cf.Dirac(0.3)), 0.5, split=1, shift=0)
    green = np.minimum(X[0], 0.3) * (1 - np.maximum(X[0], 0.3))
    assert gap(u.singular(0.5, X[0]), green / (0.5**0.6 * math.gamma(0.4))) < 1e-13


def test_norm_mean_and_displacement_against_series():
    k = np.pi * np.arange(1500)
    x, y = (np.cos(k * p) * (1 + (k > 0)) for p in (0.41, 0.3))
    decay = cf.exact.mittag_leffler(0.6, -(k[:, None] ** 2 + k**2) * 0.1**0.6)
    u = cf.solve(
        cf.Problem(layered(16), 0.6, initial=cf.Dirac((0.41, 0.3)), boundary=SEALED), 0.1, degree=4
    )
    assert u.norm(0.1) == pytest.approx(
        np.sqrt((x**2 / (1 + (k > 0))) @ decay**2 @ (y**2 / (1 + (k > 0)))), rel=1e-8
    )
    assert u.mean(0.1, "low") == pytest.approx(decay[0] * y @ np.sinc(k / (2 * np.pi)), rel=1e-8)
    assert u.mean(0.1) == pytest.approx(1)
    # Before it feels the walls, a plume spreads as 2 dim t^alpha / Gamma(1 + alpha).
    wide = cf.grade(cf.box_mesh([(-8, 8)] * 2, 16), [(1, 0)])
    u = cf.solve(cf.Problem(wide, 0.6, initial=cf.Dirac((1, 0)), boundary=SEALED), 0.05)
    spread = 4 * 0.05**0.6 / math.gamma(1.6)
    assert u.mean_squared_displacement([0, 0.05]) == pytest.approx([0, spread], rel=1e-7, abs=1e-14)
    assert u.mean_squared_displacement(0.05, origin=(0, 0)) == pytest.approx(1 + spread, rel=1e-7)
    assert cf.solve(cf.Problem(box(8), 0.6, initial=1 - DISK), 1).norm(0) == pytest.approx(
        (1 - np.pi / 16) ** 0.5
    )


def test_no_data_and_no_unknowns():
    for method in (cf.Contour(), cf.Contour(solver="direct"), cf.BDF()):
        assert not cf.solve(cf.Problem(box(2), 0.5), 1, method=method)([0, 1], X).any()
        assert not cf.solve(cf.Problem(box(2), 1, initial=lambda x: 0 * x[0]), 1, method=method)(
            1, X
        ).any()
        u = cf.solve(
            cf.Problem(box(1, 1), 0.5, boundary=cf.Dirichlet(lambda x: x[0])),
            10,
            degree=1,
            method=method,
        )
        assert u(10, X[0]) == pytest.approx(X[0])
    with pytest.warns(cf.AccuracyWarning, match="absorbs it"):
        assert (
            abs(cf.solve(cf.Problem(box(4), 0.5, initial=cf.Dirac((0, 0.3))), 1)(1, X)).max()
            < 1e-14
        )
