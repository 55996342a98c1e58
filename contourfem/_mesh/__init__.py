"""Meshes: build, read, refine, locate points and integrate. Nothing here knows the equation."""

from .box import box_mesh
from .cut import ball_rule, segment_rule
from .dissect import bisection_codes
from .element import lagrange
from .grading import GRADING_RADIUS, Focus, focus_grid, grade, kinks, size_near
from .grid import Grid, Mesh
from .locate import locate, pull_back, search
from .loci import Locus, Segment, Sphere, Spot, facet_distances, rough_rule
from .mesh import refine, to_mesh
from .ordering import file_indices
from .places import Frame, Places
from .polygon import polygon_mesh
from .sample import Sample, cell_rule, chunks, facet_pieces, facet_rule, whole
from .simplex import determinant, gauss, inverse, length
from .topology import row_keys

__all__ = [
    "Focus", "Frame", "GRADING_RADIUS", "Grid", "Locus", "Mesh", "Places", "Sample", "Segment",
    "Sphere", "Spot", "ball_rule", "bisection_codes", "box_mesh", "cell_rule", "chunks",
    "determinant", "facet_distances", "facet_pieces", "facet_rule", "file_indices", "focus_grid",
    "gauss", "grade", "inverse", "kinks", "lagrange", "length", "locate", "polygon_mesh",
    "pull_back", "refine", "rough_rule", "row_keys", "search", "segment_rule", "size_near",
    "to_mesh", "whole",
]  # fmt: skip
