"""Example 4.1 of Wei and Ali, as a list of designs. It needs no DOLFINx.

min −x + max(y − 1, 1 − y)   s.t.   x + max(−y, y − 2) ≤ 0,   x ∈ [−1, 1],   y ∈ {0, 1, 2}
"""

import cvxpy

from banach_gbd import DesignList


def subproblem(y):
    x = cvxpy.Variable(name="x", bounds=[-1, 1])
    return cvxpy.Problem(cvxpy.Minimize(-x + max(y - 1, 1 - y)), [x + max(-y, y - 2) <= 0])


def problem():
    return DesignList([0, 1, 2], subproblem)
