"""Meshes: build, read, refine, locate points and integrate. Nothing here knows the equation."""

from .arcs import truer
from .box import box_mesh
from .cut import ball_rule, segment_rule
from .dissect import bisection_codes
from .element import lagrange
from .extension import box_sides, core, extend, is_convex_outline, wall_name
from .grading import GRADING_RADIUS, Focus, angles, focus_grid, grade, kinks, size_near
from .grid import DegenerateCells, Grid, Mesh, diameters
from .locate import locate, pull_back, search
from .loci import Locus, Rule, Segment, Sphere, Spot, facet_distances, rough_facet_rule, rough_rule
from .mesh import refine, to_mesh
from .ordering import file_indices
from .places import Frame, Places
from .polygon import polygon_mesh
from .refine import bisect
from .roughness import LOOKS, Formula, function_rule, misfits
from .sample import Sample, cell_rule, centre_sample, chunks, facet_pieces, facet_rule, on_facets
from .simplex import determinant, edge_pairs, gauss, inverse, length
from .slicing import cut_edges, edges_of, slice_around
from .topology import row_keys

__all__ = [
    "DegenerateCells", "Focus", "Formula", "Frame", "GRADING_RADIUS", "Grid", "LOOKS", "Locus",
    "Mesh", "Places", "Rule", "Sample", "Segment", "Sphere", "Spot", "angles", "ball_rule",
    "bisect", "bisection_codes", "box_mesh", "box_sides", "cell_rule", "centre_sample", "chunks",
    "core", "cut_edges", "determinant", "diameters", "edge_pairs", "edges_of", "extend",
    "facet_distances", "facet_pieces", "facet_rule", "file_indices", "focus_grid", "function_rule",
    "gauss", "grade", "inverse", "is_convex_outline", "kinks", "lagrange", "length", "locate",
    "misfits", "on_facets", "polygon_mesh", "pull_back", "refine", "rough_facet_rule", "rough_rule",
    "row_keys", "search", "segment_rule", "size_near", "slice_around", "to_mesh", "truer",
    "wall_name",
]  # fmt: skip
