"""Fills FFCx's cache with the examples' forms. New values of real parameters reuse them."""

import importlib

import banach_gbd
from banach_gbd.cli.examples import shipped
from discretizations import Model

for name, path in shipped().items():
    if path.with_suffix(".geo").exists() and not path.with_suffix(".msh").exists():
        continue  # the image has no Gmsh
    problem = importlib.import_module(f"banach_gbd_examples.{name}").problem()
    if isinstance(problem, Model):
        print(name, banach_gbd.solve(problem, levels=2).status, flush=True)
