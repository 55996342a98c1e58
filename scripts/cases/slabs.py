"""Solutions of -div(D grad v) + q v = f that separate along the axes of a box."""

from collections.abc import Sequence

import numpy as np

#: A wall is (h, g), for D dv/dn + h v = g. With an infinite h it is v = g.
Wall = tuple[float, complex]
ABSORBING, SEALED, HELD = (np.inf, 0.0), (0.0, 0.0), (np.inf, 1.0)
#: A series may end where its terms have shrunk by exp(-TAIL).
TAIL = 32


def slab(
    x: np.ndarray,
    edges: Sequence[float],
    q,
    left: Wall = ABSORBING,
    right: Wall = ABSORBING,
    *,
    diffusivity=1.0,
    load=0.0,
    masses=0.0,
) -> np.ndarray:
    """v(x) in layers between ``edges``, with a uniform ``load`` in each and ``masses`` on edges.

    The last axis of q runs over the layers, or has length 1. The result keeps the others. Each
    layer's own exponentials serve as its shape functions, so the values are exact.
    """
    edges, x = np.asarray(edges, float), np.asarray(x, float)
    widths, count = np.diff(edges), len(edges)
    q = np.atleast_1d(q) * np.ones(count - 1, complex)
    k = np.sqrt(q / diffusivity)
    drop, gap = np.exp(-k * widths), -np.expm1(-2 * k * widths)
    matrix = np.zeros((*q.shape[:-1], count, count), complex)
    vector = np.zeros((*q.shape[:-1], count), complex) + masses
    first = np.arange(count - 1)
    for own, other in ((first, first + 1), (first + 1, first)):
        matrix[..., own, own] += diffusivity * k * (1 + drop**2) / gap
        matrix[..., own, other] -= diffusivity * k * 2 * drop / gap
        vector[..., own] += load * np.tanh(k * widths / 2) / k
    for end, (h, g) in ((0, left), (-1, right)):
        if np.isinf(h):
            size = np.abs(matrix[..., end, end])
            matrix[..., end, :] = 0
            matrix[..., end, end], vector[..., end] = size, size * g
        else:
            matrix[..., end, end] += h
            vector[..., end] += g
    nodal = np.linalg.solve(matrix, vector[..., None])[..., 0]

    i = np.clip(np.searchsorted(edges, x) - 1, 0, count - 2)
    behind, ahead = k[..., i] * (x - edges[i]), k[..., i] * (edges[i + 1] - x)
    ends = nodal[..., i] * np.exp(-behind) * np.expm1(-2 * ahead)
    ends += nodal[..., i + 1] * np.exp(-ahead) * np.expm1(-2 * behind)
    bubble = np.expm1(-behind) * np.expm1(-ahead) / (1 + drop[..., i])
    return (load / q)[..., i] * bubble - ends / gap[..., i]


class Modes:
    """The orthonormal modes of [0, length] up to a wavenumber, between plain walls."""

    def __init__(
        self, highest: float, length: float = 1.0, low: Wall = ABSORBING, high: Wall = ABSORBING
    ) -> None:
        first = [low, high].count(ABSORBING) / 2
        #: The wavenumbers, as a column.
        self.waves = np.pi / length * np.arange(first, highest * length / np.pi + 2)[:, None]
        self._length = length
        self._phase = np.pi / 2 if low == ABSORBING else 0.0
        self._norms = np.sqrt(np.where(self.waves > 0, 2, 1) / length)

    def __call__(self, y) -> np.ndarray:
        return self._norms * np.cos(self.waves * y - self._phase)

    def integrals(self, start: float = 0.0, stop: float | None = None) -> np.ndarray:
        """Of each mode, by default over the whole interval."""
        width = (self._length if stop is None else stop) - start
        return width * np.sinc(self.waves * width / (2 * np.pi)) * self(start + width / 2)


def square_green(q: complex, source: Sequence[float], x: np.ndarray, wall: Wall = ABSORBING):
    """v for a unit point load in the unit square, with D = 1, anywhere but at the load itself."""
    values = []
    for point in x.T:
        along = np.abs(point - source).argmax()
        modes = Modes(TAIL / abs(point - source)[along] + abs(q) ** 0.5, 1, wall, wall)
        edges = [0, source[along], 1]
        v = slab(point[[along]], edges, q + modes.waves**2, wall, wall, masses=[0, 1, 0])
        values.append((modes(source[1 - along]) * modes(point[1 - along]) * v).sum())
    return np.array(values)
