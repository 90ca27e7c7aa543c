"""From a formulation and a mesh to a conic program."""
