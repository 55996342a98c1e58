"""Find the plane or the line that a mesh of fewer than three dimensions lies in."""

import numpy as np

from .._checks import Array
from .._mesh import Frame
from .source import Unreadable

# Nodes may leave the plane by this share of the mesh's size, or by this share of their
# coordinates (text often has six digits), but never by more than the last share of its size.
_FLAT, _DIGITS, _MOST = 1e-6, 1e-5, 1e-3


def frame_of(points: Array, dim: int) -> Frame:
    """The file's own axes are kept where they fit; others start at the mesh's edge.

    So an upright section has the distance along it, and the file's z.
    """
    middle = points.mean(axis=0)
    offsets = points - middle
    for axes in _candidates(offsets, dim):
        own = offsets @ axes.T
        gaps = offsets - own @ axes
        spans = np.ptp(own, axis=0)
        size = float(np.prod(spans ** (1 / dim)))
        across = np.sqrt(np.maximum(1 - (axes**2).sum(axis=0), 0))
        rounding = _DIGITS * across @ np.abs(points).max(axis=0)
        gap = np.linalg.norm(np.ptp(gaps, axis=0))
        if gap <= min(_FLAT * spans.max() + rounding, _MOST * size):
            kept = np.abs(axes).max(axis=1) == 1
            return Frame(middle + np.where(kept, -middle @ axes.T, own.min(axis=0)) @ axes, axes)
    shape = "a surface that is not flat" if dim == 2 else "a curve that is not straight"
    raise Unreadable(
        f"it is {shape}: its nodes spread {gap:.4g} across the best {('line', 'plane')[dim - 1]}. "
        "If it bounds a domain, mesh the inside and save that too. If it is a map, set z to 0."
    )


def _candidates(offsets: Array, dim: int) -> list[Array]:
    """Orthonormal rows, the plainest first."""
    unit = np.eye(3)
    aligned = unit[np.sort(np.argsort(-np.ptp(offsets, axis=0), kind="stable")[:dim])]
    scaled = offsets / (np.abs(offsets).max() or 1)
    normal, _, along = np.linalg.eigh(scaled.T @ scaled)[1].T
    if dim == 1:
        return [aligned, _forwards(along)[None]]
    candidates = [aligned]
    for tilt in (np.where(np.arange(3) == np.abs(normal).argmin(), 0, normal), normal):
        tilt = tilt / np.linalg.norm(tilt)
        steep = np.abs(tilt).argmax() != 2
        first = _forwards(np.cross(tilt, unit[2 if steep else 1]))
        second = np.cross(tilt, first)
        second /= np.linalg.norm(second) * np.sign(second[2 if steep else 1])
        candidates.append(np.array([first, second]))
    return candidates


def _forwards(direction: Array) -> Array:
    """Of length 1, and towards larger x; failing that, larger y or z."""
    direction = direction / np.linalg.norm(direction)
    return direction * np.sign(direction[np.abs(direction) > _FLAT][0])
