"""The made-up measurements of the example that is fitted."""

import numpy as np

import contourfem as cf

_K, _STORAGE, _ALPHA, _NOISE = 50, 1e-4, 0.8, 0.01
_RADII, _SAMPLES = (30, 90), 30


def pumping_test() -> dict[str, bytes]:
    """Each file's name and contents. They are the same at each call."""
    times = np.array([float(f"{t:.3g}") for t in np.geomspace(2e-4, 0.6, _SAMPLES)])
    problem = cf.Problem(
        cf.box_mesh([(0, 100)], 8),
        _ALPHA,
        radial=2,
        diffusivity=7 * _K,
        capacity=7 * _STORAGE,
        source=cf.Source(788 * cf.Dirac((0,))),
        boundary=cf.Open(),
    )
    exact = cf.solve(problem, times, accuracy=1e-7, probes=_RADII)(times, _RADII)
    # The legacy generator's stream is the one that numpy promises not to change.
    noisy = exact + np.random.RandomState(1).normal(0, _NOISE, exact.shape)
    head = (
        f"# Synthetic data, not measurements: k = {_K}, storage = {_STORAGE}, alpha = {_ALPHA}, "
        f"with noise of {_NOISE} m\nday,drawdown\n"
    )
    return {
        f"fit_synthetic_{radius}m.csv": "".join(
            [head, *(f"{t:g},{value:.3f}\n" for t, value in zip(times, values, strict=True))]
        ).encode()
        for radius, values in zip(_RADII, noisy.T, strict=True)
    }
