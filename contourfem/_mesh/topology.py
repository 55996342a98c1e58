"""scikit-fem meshes with fast facet numbering, geometry of any order, and safe refinement."""

from typing import Any

import numpy as np
import skfem

from .._checks import Array


def row_keys(rows: Array, bound: int) -> Array:
    """One integer for each row of integers below ``bound``, in the rows' lexicographic order."""
    keys = rows[:, 0].astype(np.int64)
    for i, column in enumerate(rows.T[1:]):
        if bound ** (i + 2) >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * bound + column
    return keys


class _Simplices:
    @staticmethod
    def build_entities(t: Array, indices: Any, sort: bool = True) -> tuple[Any, Any]:
        """scikit-fem's numbering, from a sort of integers in place of rows."""
        if indices is None or not sort:
            return skfem.Mesh.build_entities(t, indices, sort)
        entities = np.sort(np.hstack([t[index] for index in indices]), axis=0)
        keys = row_keys(entities.T, int(t.max()) + 1)
        _, first, numbers = np.unique(keys, return_index=True, return_inverse=True)
        return np.ascontiguousarray(entities[:, first]), numbers.reshape(len(indices), -1)

    def refined(self, times_or_ix: Any = 1) -> skfem.Mesh:
        """Refine so many times, or bisect the listed cells. Curves and names are kept."""
        from .refine import refine, refine_cells  # they build meshes of this class

        if np.ndim(times_or_ix) == 0:
            return refine(self, times_or_ix)
        return refine_cells(self, times_or_ix)


class LineMesh(_Simplices, skfem.MeshLine1):
    pass


class TriangleMesh(_Simplices, skfem.MeshTri1):
    pass


class TetrahedronMesh(_Simplices, skfem.MeshTet1):
    pass


MESH_TYPES = {1: LineMesh, 2: TriangleMesh, 3: TetrahedronMesh}
