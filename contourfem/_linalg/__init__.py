"""Factorise and solve families of shifted systems. No meshes and no time."""
