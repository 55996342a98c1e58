"""Difficulties in time: switches, records, oscillation and late decay."""

import math

import numpy as np

import contourfem as cf

from .case import Case, at, by_formula, by_transform, unit_box
from .laplace import pulse_response, series_response, sine_response
from .slabs import HELD, SEALED, Modes, slab, square_green

NO_FLUX = cf.Neumann(0)


def just_after_pulse() -> Case:
    """A late look, but only a moment after a leaky wall was switched off."""
    walls = {"left": cf.Robin(500, 1, cf.Pulse(1, 5)), "*": NO_FLUX}
    x = at((0, 0.4), (0.004, 0.6), (0.02, 0.15), (0.1, 0.8), (0.7, 0.5))
    times = np.array([4, 5.00001, 5.001])
    exact = pulse_response(lambda z: slab(x[0], [0, 1], z**0.85, (500, 500), SEALED), 1, 5, times)
    return Case(cf.Problem(unit_box(8), 0.85, boundary=walls), times, x, exact)


def pumping_record() -> Case:
    """A point source follows a record with a sudden rise, and is seen during it."""
    knots, rates = [0, 0.3, 0.5, 0.502, 0.8, 1], [1, 2, 0.5, 6, 4, 0]
    well, times = (0.62, 0.36), np.array([0.4, 0.503, 0.9])
    x = at((0.64, 0.37), (0.55, 0.3), (0.8, 0.5), (0.2, 0.7))
    problem = cf.Problem(
        unit_box(8), 0.9, source=cf.Source(cf.Dirac(well), cf.Series(knots, rates))
    )
    exact = series_response(lambda z: square_green(z**0.9, well, x), knots, rates, times)
    return Case(problem, times, x, exact)


def tide_1d() -> Case:
    """A wall oscillates, so its layer stays thin however late it gets."""
    walls = {"left": cf.Dirichlet(1, lambda t: np.sin(60 * t)), "right": NO_FLUX}
    x, times = at(0.005, 0.02, 0.05, 0.1, 0.3), np.array([0.5, 2, 2.03])
    problem = cf.Problem(unit_box(8, 1), 0.9, diffusivity=0.02, boundary=walls)
    exact = sine_response(
        lambda z: slab(x[0], [0, 1], z**0.9, HELD, SEALED, diffusivity=0.02), 60, times
    )
    return Case(problem, times, x, exact)


def singular_flux_1d() -> Case:
    """A flux that starts from infinity, as t^-0.7."""
    walls = {"left": cf.Neumann(1, cf.Power(-0.7)), "right": cf.Dirichlet(0)}
    x = at(0, 0.01, 0.08, 0.5)

    def transform(z):
        return slab(x[0], [0, 1], z**0.8, (0, math.gamma(0.3) * z**-0.3))

    return by_transform(cf.Problem(unit_box(8, 1), 0.8, boundary=walls), [1e-4, 0.1], x, transform)


def sealed_levelling() -> Case:
    """A point mass between sealed walls, until it has all but levelled out."""
    spill = (0.13, 0.78)
    x = at((0.16, 0.8), (0.02, 0.97), (0.5, 0.5), (0.95, 0.1))
    problem = cf.Problem(unit_box(4), 0.3, initial=cf.Dirac(spill), boundary=NO_FLUX)
    return by_transform(
        problem, [1, 1e4, 1e8], x, lambda z: z**-0.7 * square_green(z**0.3, spill, x, SEALED)
    )


def late_decay() -> Case:
    """Ordinary diffusion after six decades of decay, over which an eigenvalue's error adds up."""
    x, modes = at((0.5, 0.5), (0.3, 0.62), (0.1, 0.85), (0.77, 0.2)), Modes(20)

    def u(t):
        left = modes.integrals() * np.exp(-t * modes.waves**2)
        return (left * modes(x[0])).sum(axis=0) * (left * modes(x[1])).sum(axis=0)

    return by_formula(cf.Problem(unit_box(3), 1, initial=1), [0.7, 0.8], x, u)


ALL = (just_after_pulse, pumping_record, tide_1d, singular_flux_1d, sealed_levelling, late_decay)
