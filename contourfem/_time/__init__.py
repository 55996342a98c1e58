"""The contour and BDF. They see matrices and vectors, never meshes or elements."""
