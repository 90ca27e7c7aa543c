"""Random problems in ℝⁿ: cvxpy problems, lists of designs and CBF files."""
