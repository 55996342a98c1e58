"""Meshes: build, read, refine, locate points and integrate. Nothing here knows the equation."""
