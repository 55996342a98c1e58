"""All the shifted systems of a problem on a line, in one call of LAPACK."""

import numpy as np
from scipy.linalg.lapack import zgbsv
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .._checks import Array
from .._errors import AccuracyError
from .pencil import Pencil

_ROWS = 20_000  # of one call, which then stays in the cache


def solve_banded(pencil: Pencil, shifts: Array, loads: Array) -> Array:
    """For shifts of shape (masses, nodes) and loads (count, n): shape (count, nodes, n).

    The systems stand one after another in a single band. Floating blocks are held by springs,
    as in ``Resolvent``.
    """
    stiffness, size = pencil.stiffness, pencil.size
    place = np.argsort(reverse_cuthill_mckee(stiffness, symmetric_mode=True))
    rows = np.repeat(np.arange(size), np.diff(stiffness.indptr))
    offsets, columns = place[rows] - place[stiffness.indices], place[stiffness.indices]
    width = int(offsets.max())
    # Pivoting must compare like with like, on cells of any size.
    typical = np.abs(shifts).min(axis=1)
    diagonal = sum(
        (s * mass.diagonal() for s, mass in zip(typical, pencil.masses, strict=True)),
        np.abs(stiffness.diagonal()),
    )
    scale = 2.0 ** -np.round(np.log2(diagonal) / 2)
    bands = np.zeros((1 + len(pencil.masses), size, 3 * width + 1))
    for band, matrix in zip(bands, (stiffness, *pencil.masses), strict=True):
        band[columns, 2 * width + offsets] = matrix.data * scale[rows] * scale[stiffness.indices]
    springs = np.zeros_like(pencil.ones)
    for spring, block in zip(springs, pencil.floating, strict=True):
        held = block[stiffness.diagonal()[block].argmin()]
        bands[0, place[held], 2 * width] += abs(stiffness[held, held]) * scale[held] ** 2
        spring[held] = 1
    sides = np.empty((len(loads) + len(springs), size))
    sides[:, place] = np.vstack([loads, springs]) * scale
    result = np.empty((len(loads), shifts.shape[1], size), dtype=complex)
    for start in range(0, shifts.shape[1], step := _ROWS // size + 1):
        part = shifts[:, start : start + step]
        band = np.vstack([np.ones(part.shape[1]), part]).T @ bands.reshape(len(bands), -1)
        right = np.tile(sides, part.shape[1]).T
        *_, found, failed = zgbsv(
            width, width, band.reshape(-1, 3 * width + 1).T, right, overwrite_ab=True
        )
        if failed or not np.isfinite(found).all():
            raise AccuracyError("A matrix is singular to working precision.")
        found = found.T.reshape(len(sides), -1, size)[..., place] * scale
        own, lifts = found[: len(loads)], found[len(loads) :]
        for i, (ones, lift) in enumerate(zip(pencil.ones, lifts, strict=True)):
            losses = ones * pencil.leak + part.T @ pencil.contents[:, i]
            missing = (loads @ ones)[:, None] - (own * losses).sum(axis=2)
            own += (missing / (lift * losses).sum(axis=1))[..., None] * lift
        result[:, start : start + step] = own
    return result
