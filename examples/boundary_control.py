"""Maurer and Mittelmann's boundary control problem, by finite differences in cvxpy.

min h²/2 Σ(u − u_d)² + α·h/2 Σq²   s.t.   −Δ_h u = 20,   u = q on the boundary,
                                          u ≤ 3.5,   0 ≤ q ≤ 10
"""

import cvxpy
import numpy as np


def problem(n=99, alpha=0.01):
    h = 1 / (n + 1)
    a = h * np.arange(1, n + 1)
    wanted = 3 + 5 * np.outer(a * (a - 1), a * (a - 1))
    u, q = cvxpy.Variable((n, n), name="u"), cvxpy.Variable((4, n), name="q")
    down, across = cvxpy.vstack([q[:1], u, q[1:2]]), cvxpy.hstack([q[2:3].T, u, q[3:].T])
    laplace = (down[:-2] + down[2:] + across[:, :-2] + across[:, 2:] - 4 * u) / h**2
    cost = h**2 / 2 * cvxpy.sum_squares(u - wanted) + alpha * h / 2 * cvxpy.sum_squares(q)
    return cvxpy.Problem(cvxpy.Minimize(cost), [u <= 3.5, -laplace == 20, q >= 0, q <= 10])
