"""Problems without a mesh, where E = ℝⁿ: cvxpy problems, lists of them, and CBF files."""
