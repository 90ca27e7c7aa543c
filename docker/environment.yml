# Upstream DOLFINx from conda-forge. This file is untested.
#   conda env create -f docker/environment.yml && conda activate banach-gbd && pip install .
name: banach-gbd
channels:
  - conda-forge
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=*real*
  - mpich
  - h5py
  - pyscipopt
  - pip
