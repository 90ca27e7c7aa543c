"""Convex cvxpy atoms of a vector e with three entries of the size u, with the unit of the value.

Those in `OF_POSITIVE` get a vector that is positive at the reference point.
"""

import math

import cvxpy as cp
import numpy as np

_FORM = np.array([[2.0, 0.5, 0.0], [0.5, 1.0, -0.3], [0.0, -0.3, 0.4]])


def _matrix(e, shift=0.0):
    return cp.bmat([[e[0] + shift, e[1] / 4], [e[1] / 4, e[2] + shift]])


OF_ANY = [
    lambda e, u: (cp.sum_squares(e), u**2),
    lambda e, u: (cp.sum(cp.square(e)), u**2),
    lambda e, u: (cp.square(e[0]), u**2),
    lambda e, u: (cp.quad_form(e, _FORM), u**2),
    lambda e, u: (cp.sum(cp.huber(e, 0.5 * u)), u**2),
    lambda e, u: (cp.square(cp.pos(e[1])), u**2),
    lambda e, u: (cp.power(e[0], 4), u**4),
    lambda e, u: (cp.sum(cp.power(cp.abs(e), 1.5)), u**1.5),
    lambda e, u: (cp.norm(e), u),
    lambda e, u: (cp.norm1(e), u),
    lambda e, u: (cp.norm_inf(e), u),
    lambda e, u: (cp.pnorm(e, 3), u),
    lambda e, u: (cp.max(e), u),
    lambda e, u: (cp.sum(e), u),
    lambda e, u: (-cp.min(e), u),
    lambda e, u: (cp.sum_largest(e, 2), u),
    lambda e, u: (cp.tv(e), u),
    lambda e, u: (cp.lambda_max(_matrix(e)), u),
    lambda e, u: (cp.normNuc(_matrix(e)), u),
    lambda e, u: (cp.sigma_max(_matrix(e)), u),
    lambda e, u: (cp.sum(cp.exp(e / u + math.log(u))), u),
    lambda e, u: (cp.log_sum_exp(e / u), 1.0),
    lambda e, u: (cp.sum(cp.logistic(e / u)), 1.0),
]

OF_POSITIVE = [
    lambda e, u: (cp.quad_over_lin(e[:2], e[2]), u),
    lambda e, u: (cp.sum(cp.inv_pos(e)), 1 / u),
    lambda e, u: (-cp.geo_mean(e), u),
    lambda e, u: (-cp.harmonic_mean(e), u),
    lambda e, u: (-cp.sum(cp.sqrt(e)), u**0.5),
    lambda e, u: (3 * math.log(u) - cp.sum(cp.log(e)), 1.0),
    lambda e, u: (-cp.sum(cp.entr(e) + math.log(u) * e), u),
    lambda e, u: (cp.kl_div(e[0], e[1]), u),
    lambda e, u: (cp.rel_entr(e[0], e[2]), u),
    lambda e, u: (2 * math.log(u) - cp.log_det(_matrix(e, u)), 1.0),
    lambda e, u: (cp.matrix_frac(e[1:], _matrix(e, u)), u),
]
