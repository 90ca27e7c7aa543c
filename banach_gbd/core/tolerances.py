"""Every number that decides what is reported as true: feasible, bounded, zero, or the same.

Each comment says first what the number is relative to, and then why it has that size. Numbers that
only steer a solver or a search stand beside their code: a poor one costs time, never truth.
"""

# Rounding

# Of the sum of the sizes of some terms: a few roundings. Affine cuts are lowered by it, and it is
# all that a big-M on the design, or a constant that cvxpy has added up, may excuse.
ROUNDING = 1e-15
# Of the constants and design terms that cancel in a row, which carry the rounding of the user's
# own arithmetic too. What is left below it is zero.
CANCELLATION = 2e-15
# Of the terms of a cone's height: two roundings and no more, since a zero here flattens the cone.
VANISHING_HEIGHT = 4e-16
# Of the largest entry of a row, a cell or a field's bounds. Assembled and interpolated data such
# as sin(πx) have this error even where they are zero.
DATA_ROUNDING = 1e-14
# Of the largest basis value at a point. Gradients and higher degrees lose one more digit.
BASIS_ROUNDING = 1e-13
# Of the sizes of the terms: by this much two routes to one long sum differ.
SAME_SUM = 1e-12
# Of an integral's value: its rounding grows with the number of cells.
INTEGRAL_ROUNDING = 1e-10
# Of a matrix's diagonal: a pivot or an eigenvalue that is less negative than this is zero.
SEMIDEFINITE = 1e-11
# Times a table's smallest value: terms of this size may cancel in its linear form, which leaves
# eleven digits.
TABLE_RANGE = 1e4
# Of what is taken from an operator: the rest is tested with this much more taken, which is far
# above the rounding of a factorisation.
DEFINITE_MARGIN = 1e-4

# The gap

# Of the objective. A smaller gap is treated as this one, which the solvers can just reach.
SMALLEST_GAP = 1e-8
# Of the requested gap: searches aim this far, which leaves room for the master's tolerances.
GAP_SHARE = 0.9
# Of the requested gap: the most that a value may owe to the violations of its point.
VIOLATIONS_SHARE = 0.5
# Of the sizes of the objective's terms. A value under it cannot be told from zero, as it lies
# within a few times the amount by which cuts are lowered.
ZERO_BY_ROUNDING = 10 * ROUNDING
# Of a small term of the objective, or of 1 if that is less. A value under it counts as zero if no
# solver can prove it positive: an interior point gets no nearer to an exact zero.
ZERO_BY_SOLVER = 1e-9

# Certificates

# Of the spread of a function's values: its quadrature is refined until a polynomial misses the
# samples by less. What is left counts against the bounds.
RESOLVED = 1e-8
# Times what the samples show of a function's distance from a polynomial, for the points between.
UNSAMPLED = 2.0
# Of the largest coordinate: a smaller cell is not split, so that its shape keeps five digits.
SMALLEST_CELL = 1e-11
# Of the range of Dirichlet data: a change between two neighbouring floats that is a jump.
JUMP = 1e-3
# Of a cell: a limit is also read this far inside its region's border, in case it jumps there. Its
# square is under SAME_SUM, so a line through two such readings gives the trace.
TRACE_INSET = 1e-6
# Of the sizes of the Lagrangian's terms. No narrower interval is asked for, as each of its ends
# has been moved by SAME_SUM.
NARROWEST = 100 * SAME_SUM

# Feasible points

# Of each entry's own terms: a point is feasible if so small a move puts it into its cone. It is
# ten times stricter than the audit, so that a verified point rarely needs repair.
FEASIBILITY = 1e-7
# Of a row's small terms: its size where the unknowns in it vanish, as under a bound of zero.
VANISHING_ROW = 1e-2
# Times an entry's typical size: a cone's point this far out may be feasible only in the limit. A
# hyperbola comes within FEASIBILITY of its asymptote at a thousand times its own size.
FAR_OUT = 1e2
# Of the objective's size: the room for a nearer point that confirms such a one, and of its norm,
# the gap. Less room leaves too thin a set to solve on.
SAME_LEVEL = 1e-4
# Of a design row's smallest coefficient, or of one step of an integer: 0.1 + 0.2 ≤ 0.3 holds.
DESIGN_ROW = 1e-9

# Cuts

# Of the terms of a feasibility cut, which is lowered by it. A false `infeasible` has no point
# that the audit could catch it by, so this is far above rounding.
RAY_ROUNDING = 1e-10
# Of each weight of a multiplier: its error, by the accuracy of an interior point.
WEIGHT_ERROR = 1e-6
# Of the size that a weight, a cost or a cone's entry would have if it mattered: what a solver
# leaves of a zero.
DUST = 1e-9
# Of a priced control's own terms: no error of the weights explains a larger reduced cost.
REDUCED_COST = 1e-3
# Times a control's size. A bound farther away than this would make the cut useless, and the
# control is treated as free.
DISTANT_BOUND = 1e3
# Times a free control's size: a cut pays for its reduced cost over this radius, and holds within.
CUT_RADIUS = 10.0
# Times a free control's typical size, in a feasibility cut, which has no solution to go by.
RAY_RADIUS = 1e5

# Unbounded problems, along a direction whose largest entry is one

# Of the objective's terms along it: a smaller gain is lost in the solver's error.
DESCENT_GAIN = 1e-6
# Times the squared gain: beyond a curved boundary a violation ε buys a gain of √ε, so this
# leaves 99 % of the gain real.
DESCENT_CURVED = 1e-4
# Of the largest cost: the least gain of a ray in whole steps, far above the gap of its search.
INTEGER_RAY_GAIN = 1e-3

# Masters

# In a master's LP, whose rows have size 1 and whose η is about 100: the solvers' own default
# accuracy. Each η is lowered by it, and a value this near an integer is one.
LP_ACCURACY = 1e-7
# Of a row's largest coefficient. LP solvers drop smaller ones unasked, which could cut designs
# off, so we drop them first and pay for that in the limit.
LP_COEFFICIENT = 1e-8
# In the LP's unit of η. Beside a steeper cut η is lost in rounding, so it bounds no η.
STEEP_CUT = 1e5
# The largest scaled coefficient, and the inverse of the smallest, in a program that the tree holds
# whole: LP solvers are reliable within this range.
OUTER_RANGE = 1e6
# Times their units: the most that the variables of such a program have been seen to reach.
# Coefficients that are dropped are paid for this far.
OUTER_REACH = 1e3
# Absolute, in such a program: SCIP takes a smaller coefficient for zero.
SMALLEST_COEFFICIENT = 2e-9
# Of the objective: an LP with continuous variables is not trusted to close a smaller gap.
OUTER_GAP = 1e-6
# Of one step of a row on free integers: added before its limit is rounded down to a step.
LATTICE_STEP = 1e-6
# Absolute. Beyond it the rounding of an integer exceeds LP_ACCURACY, so a master cannot tell it.
LARGEST_INTEGER = 1e9

# Linear solves

# Of the terms of each row: a factorisation without pivoting is used only if it is this accurate.
BACKWARD_ERROR = 1e-13
# Of a load of the rows' own size: a larger response leaves three digits, and means singular.
LARGEST_CONDITION = 1e13
# Of the solution: a larger step of iterative refinement betrays a singular optimality system.
REFINEMENT_STEP = 1e-8
# Of the right-hand side, times the gap or times 1e-4 if that is less: multigrid's residual. It is
# far under FEASIBILITY, and cuts pay for what is left.
MULTIGRID_RESIDUAL = 1e-6
# Times the estimate of ‖A⁻¹‖, which power iteration approaches from below.
INVERSE_NORM_SAFETY = 2.0
# Times the range of a state's values: a larger middle of that range is a baseline.
BASELINE = 20

# The audit

# Of a constraint's size, which is its larger side plus the two shares below.
AUDIT = 1e-6
# Of the terms that cancel in it. They excuse 1e-9 of themselves, the accuracy of a solve.
AUDIT_TERMS = 1e-3
# Of its size elsewhere. That excuses DATA_ROUNDING where the data are zero.
AUDIT_NEIGHBOURS = 1e-8
# Of the weight that the unknowns' terms have. Data and the design are exact but for rounding.
AUDIT_DATA = 1e-4

# Geometry

# Of a cell, or of the domain: points this close are the same. It is far above the rounding of
# refinement, and far under any cell that double precision can assemble.
SAME_POINT = 1e-9
# Of a cell: a child's vertex this near a facet of its parent lies on it. All others lie a good
# part of a cell away, so this can allow for pulling back from far-off coordinates.
ON_FACET = 1e-6
# Of a cell: a region's function is asked this far inside the corners, clear of its outline.
REGION_INSET = 1e-4

# Checks that users ask for

# Of a design's value: `check_cuts` reports a larger excess. It solves ten times more closely.
CHECK = 1e-6
# Of a design's value: `Duality` and `check_cuts` count a subproblem as solved at this gap.
SOLVED = 1e-5
