"""Meshes, their regions and their refinement."""
