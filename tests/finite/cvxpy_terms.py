"""Every DCP atom and every class of constraint, as a function of a positive vector of length 3."""

import itertools

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine import wraps
from cvxpy.transforms import indicator, scalarize
from cvxpy.transforms.partial_optimize import partial_optimize

A = np.array([[2.0, 0.5, -0.3], [0.5, 1.5, 0.2], [-0.3, 0.2, 1.0]])
W = np.array([0.5, -1.0, 2.0])


def symmetric(v):
    """Definite for entries from 0.3 to 3."""
    return cp.symmetric_wrap(cp.bmat([[v[0] + 0.5, v[2] / 4], [v[2] / 4, v[1] + 0.5]]))


def hermitian(v):
    return wraps.hermitian_wrap(symmetric(v) + 0.05j * v[0] * np.array([[0, 1], [-1, 0]]))


def wide(v):
    return cp.vstack([v, A @ v - 1])


def cube(v):
    return cp.stack([wide(v), 1 - wide(v)[::-1]], axis=2)


def four(v):
    return cp.kron(np.array([[1.0, 0.2], [0.2, 0.5]]), symmetric(v))


def support(v):
    z = cp.Variable(3)
    return cp.suppfunc(z, [cp.norm(z - W) <= 1, cp.exp(z[0]) <= 2])(v - 1)


def inner_optimum(v, sense):
    z = cp.Variable(3)
    goal = sense((1 if sense is cp.Minimize else -1) * (cp.norm(z - v) + cp.sum_squares(z)))
    return partial_optimize(cp.Problem(goal, [z[0] >= v[1]]), opt_vars=[z])


CURVED = {
    "abs": lambda v: cp.abs(v - 1),
    "abs, complex": lambda v: cp.abs(v[0] + 1j * v[1] - 1),
    "cummax": lambda v: cp.cummax(wide(v), axis=1),
    "cvar": lambda v: cp.cvar(v, 0.4),
    "dotsort": lambda v: cp.dotsort(v, W[:2]),
    "entr": cp.entr,
    "exp": cp.exp,
    "geo_mean": lambda v: cp.geo_mean(v, [1, 2, 4]),
    "geo_mean, exact": lambda v: cp.geo_mean(v, [1, 2, np.pi], approx=False),
    "harmonic_mean": cp.harmonic_mean,
    "huber": lambda v: cp.huber(v - 1, 0.4),
    "indicator": lambda v: indicator([cp.norm(v) <= 2.2, v[0] >= 0.9]) + v[1],
    "inv_pos": cp.inv_pos,
    "inv_prod": cp.inv_prod,
    "kl_div": lambda v: cp.kl_div(v, v[::-1] + 0.1),
    "lambda_max": lambda v: cp.lambda_max(symmetric(v)),
    "lambda_max, complex": lambda v: cp.lambda_max(hermitian(v)),
    "lambda_min": lambda v: cp.lambda_min(symmetric(v)),
    "lambda_sum_largest": lambda v: cp.lambda_sum_largest(four(v), 2),
    "lambda_sum_smallest": lambda v: cp.lambda_sum_smallest(four(v), 2),
    "log": cp.log,
    "log1p": cp.log1p,
    "log_det": lambda v: cp.log_det(symmetric(v)),
    "log_det, complex": lambda v: cp.log_det(hermitian(v)),
    "log_normcdf": cp.log_normcdf,
    "log_sum_exp": lambda v: cp.log_sum_exp(wide(v), axis=0),
    "loggamma": cp.loggamma,
    "logistic": cp.logistic,
    "matrix_frac": lambda v: cp.matrix_frac(v[:2] - 2, symmetric(v)),
    "max": lambda v: cp.max(cube(v), axis=(0, 2)),
    "maximum": lambda v: cp.maximum(v, v[::-1], 1),
    "min": lambda v: cp.min(wide(v), axis=1, keepdims=True),
    "minimum": lambda v: cp.minimum(v, 1),
    "mixed_norm": lambda v: cp.mixed_norm(wide(v), 2, 1),
    "neg": lambda v: cp.neg(v - 1),
    "norm, by axis": lambda v: cp.norm(wide(v), 2, axis=0),
    "norm, Frobenius": lambda v: cp.norm(wide(v), "fro"),
    "norm1": lambda v: cp.norm1(v - 1),
    "norm_inf": lambda v: cp.norm_inf(v - 1),
    "normNuc": lambda v: cp.normNuc(wide(v)),
    "partial_optimize": lambda v: inner_optimum(v, cp.Minimize),
    "partial_optimize, concave": lambda v: inner_optimum(v, cp.Maximize),
    "pnorm": lambda v: cp.pnorm(v - 1, 3),
    "pnorm, concave": lambda v: cp.pnorm(v, 0.5),
    "pnorm, negative": lambda v: cp.pnorm(v, -2),
    "pnorm, exact": lambda v: cp.pnorm(v - 1, np.e, approx=False),
    "pos": lambda v: cp.pos(v - 1),
    "power": lambda v: cp.power(v, 1.7),
    "power, even": lambda v: cp.power(v - 1, 4),
    "power, negative": lambda v: cp.power(v, -1.5),
    "power, exact": lambda v: cp.power(v, 1 / np.pi, approx=False),
    "power, irrational": lambda v: cp.power(v, np.e),
    "ptp": cp.ptp,
    "quad_form": lambda v: cp.quad_form(v, A),
    "quad_form, concave": lambda v: cp.quad_form(v, wraps.nsd_wrap(cp.Constant(-A))),
    "quad_over_lin": lambda v: cp.quad_over_lin(v[:2] - 2, v[2]),
    "quantum_cond_entr": lambda v: cp.quantum_cond_entr(symmetric(v), (1, 2)),
    "quantum_rel_entr": lambda v: cp.quantum_rel_entr(symmetric(v), cp.Constant(A[:2, :2])),
    "rel_entr": lambda v: cp.rel_entr(v, v[::-1] + 0.1),
    "scalarize": lambda v: scalarize.log_sum_exp([*map(cp.Minimize, v)], [1, 2, 1]).expr,
    "scalene": lambda v: cp.scalene(v - 1, 2, 0.5),
    "sigma_max": lambda v: cp.sigma_max(wide(v)),
    "sqrt": cp.sqrt,
    "square": lambda v: cp.square(cube(v)) / 4,
    "std": lambda v: cp.std(v + W),
    "sum_largest": lambda v: cp.sum_largest(v, 1.5),
    "sum_smallest": lambda v: cp.sum_smallest(v, 2),
    "sum_squares": lambda v: cp.sum_squares(wide(v), axis=1),
    "suppfunc": support,
    "tr_inv": lambda v: cp.tr_inv(symmetric(v)),
    "tv": lambda v: cp.tv(wide(v)) + cp.tv(v),
    "var": lambda v: cp.var(v + W),
    "von_neumann_entr": lambda v: cp.von_neumann_entr(symmetric(v)),
    "xexp": cp.xexp,
}

AFFINE = {
    "broadcast_to": lambda v: cp.broadcast_to(v, (2, 3)),
    "concatenate": lambda v: cp.concatenate([wide(v), wide(v)], axis=1),
    "conj": lambda v: cp.real(cp.conj(1j * v) * (1 + 2j)) + cp.imag(1j * v),
    "convolve": lambda v: cp.convolve(W, v),
    "cumsum": lambda v: cp.cumsum(wide(v), axis=1),
    "diag": lambda v: cp.diag(cp.diag(v) @ A, 1),
    "diff": lambda v: cp.diff(wide(v), axis=1),
    "einsum": lambda v: cp.einsum("ijk,j->ik", cube(v), W),
    "index": lambda v: v[[2, 0]] + wide(v)[np.eye(2, 3, dtype=bool)],
    "matmul": lambda v: cube(v) @ A[:2],
    "mean": lambda v: cp.mean(cube(v), axis=1),
    "multiply": lambda v: cp.multiply(W, v) / W**2,
    "outer": lambda v: cp.outer(v, W),
    "partial_trace": lambda v: cp.partial_trace(four(v), (2, 2), 0),
    "partial_transpose": lambda v: cp.partial_transpose(four(v), (2, 2), 1),
    "reshape": lambda v: cp.squeeze(cp.reshape(wide(v), (3, 1, 2), order="C")),
    "trace": lambda v: cp.trace(four(v)) + cp.vdot(W, v),
    "transpose": lambda v: cp.moveaxis(cp.swapaxes(cube(v), 0, 1), [0], [2]).T,
    "upper_tri": lambda v: cp.upper_tri(four(v)),
    "vec_to_upper_tri": cp.vec_to_upper_tri,
}

CONSTRAINTS = {
    "Zero": lambda v: cp.Zero(v[0] - v[1]),
    "NonNeg": lambda v: cp.NonNeg(2 - A @ v),
    "SOC": lambda v: cp.SOC(v[:2] + 0.5, wide(v), axis=1),
    "PSD": lambda v: symmetric(v) << 1.7 * np.eye(2),
    "PSD, unsymmetric": lambda v: cp.PSD(wide(v)[:, :2]),
    "PSD, complex": lambda v: hermitian(v) << 1.7 * np.eye(2),
    "PSD, batched": lambda v: cp.stack([symmetric(v), 1.7 * np.eye(2) - symmetric(v)]) >> 0,
    "ExpCone": lambda v: cp.ExpCone(v[:2] - 1, v[1:], v[:2] + 0.1),
    "PowCone3D": lambda v: cp.PowCone3D(v[:2], v[1:], v[::-2] + 0.1, [0.3, 0.6]),
    "PowConeND": lambda v: cp.PowConeND(cp.vstack([v, v + 1]), 2 * v[:2], A[:2] ** 0 / 3, axis=1),
    "PowCone3DApprox": lambda v: cp.PowCone3DApprox(v[0], v[1], 2 * v[2], 0.25),
    "RelEntrConeQuad": lambda v: cp.RelEntrConeQuad(v[:2], v[1:], v[:2] - 1.2, 2, 1),
}

DESIGNS = list(itertools.product(range(2), repeat=2))
MIDDLE = np.array([1.1, 0.9, 1.3])


def enumerated(term, role, seed=0):
    """The optimum by plain cvxpy."""
    problems = [problem_with(term, role, design, seed) for design in DESIGNS]
    for problem in problems:
        problem.solve(cp.CLARABEL)
    return (max if role == "constraint" else min)(p.solution.opt_val for p in problems)


def problem_with(term, role, design=None, seed=0):
    """The integers are inside the term. With a `design` they are constants."""
    random = np.random.default_rng(seed)
    x = cp.Variable(3, name="x", bounds=[0.3, 1.6])
    y = cp.Variable(2, name="y", integer=True) if design is None else cp.Constant(np.array(design))
    v = x + random.uniform(0, 0.7, (3, 2)) @ y
    cost = 10 + cp.sum_squares(v - random.uniform(0, 3, 3)) + random.normal(0, 0.3, 2) @ y
    box = [y >= 0, y <= 1]
    if role == "cone":
        return cp.Problem(cp.Minimize(cost), [term(v), *box])
    if role == "objective" and design is None:
        return cp.Problem(cp.Minimize(cost + _convex(term, v)), box)
    if role == "objective":  # plain cvxpy fails on `partial_optimize` beside a square
        height = cp.Variable()
        return cp.Problem(cp.Minimize(cost + height), [_convex(term, v) <= height])
    fixed = cp.Variable(3)
    level = cp.Problem(cp.Minimize(_convex(term, fixed)), [fixed == MIDDLE]).solve(cp.CLARABEL)
    return cp.Problem(cp.Maximize(-cost), [_convex(term, v) <= level, *box])


def _convex(term, v):
    value = term(cp.abs(v) if term is cp.xexp else v)
    weights = np.linspace(1, 0.5, value.size).reshape(value.shape)
    return (1 if value.is_convex() else -1) * cp.sum(cp.multiply(weights, value))
