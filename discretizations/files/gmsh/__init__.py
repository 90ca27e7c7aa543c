"""Gmsh's meshes, which are read without Gmsh, and geometries, which it meshes."""
