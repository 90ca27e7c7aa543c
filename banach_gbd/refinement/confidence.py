"""How sure a result is, in one sentence for each kind of evidence."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np

from banach_gbd.certification.certificate import Certificate
from banach_gbd.core.status import Status
from banach_gbd.core.tolerances import SMALLEST_GAP
from banach_gbd.refinement.run_record import RunRecord

_ENDINGS = {
    Status.TIME_LIMIT: "the time ran out",
    Status.ITERATION_LIMIT: "the limit on solves was reached",
    Status.INTERRUPTED: "the run was interrupted",
    Status.STALLED: "the bound stayed short of the value",
    Status.NUMERICAL_ERROR: "the solvers could not decide every design",
}


def confidence_in(result: RunRecord) -> dict[str, str]:
    said = {"search": _search(result)}
    if result.dimension is not None and result.objective is not None:
        said["study"] = _study(result) + " The mesh before chose another design." * _changed(result)
    if result.certificate:
        said["certificate"] = _certificate(result.certificate, result.sense)
    elif result.dimension is not None:
        said["certificate"] = "Not proven for the PDE itself: no certificate was asked for."
    if result.message:
        said["audit"] = f"{result.message[0].upper()}{result.message[1:]}."
    elif result.audit and result.audit["passed"]:
        worst = ": the largest violation is {violation:.0e} of its size, in {name}"
        worst = worst.format(**result.audit) if result.audit["violation"] else ""
        said["audit"] = f"The answer satisfies the model as you wrote it{worst}."
    return said


def _search(result: RunRecord) -> str:
    level = None if result.level is None else result.levels[result.level]
    mesh = f"the mesh of {level.cells:,} cells" if level and level.cells else ""
    proven = f"Proven for {mesh}" if mesh else "Proven"
    if result.status == Status.INFEASIBLE:
        return f"{proven}: no design is feasible."
    if result.status == Status.UNBOUNDED:
        return f"{proven}: the objective can be improved without end."
    if level and level.status == Status.OPTIMAL:
        later = f" On the next mesh, {_ENDINGS.get(result.status)}." * (not result.status.proven)
        return f"{proven}: no design is better by more than {_distance(result)}.{later}"
    ending = f"Not proven, because {_ENDINGS[result.status]}"
    if result.objective is None:
        return f"{ending}: no feasible design was found, but there may be one."
    known = "nothing is known of better ones"
    known = known if result.bound is None else f"none is better by more than {_distance(result)}"
    return f"{ending}: this design is feasible{f' on {mesh}' * bool(mesh)}, and {known}."


def _distance(result: RunRecord) -> str:
    assert result.objective is not None
    distance = 0.0 if result.bound is None else abs(result.objective - result.bound)
    wanted = max(result.options.get("gap", 0.0), SMALLEST_GAP) * abs(result.objective)
    if not result.objective or (result.status.proven and distance > wanted):
        return f"{rounded(distance, ROUND_CEILING, 2)}, and the value counts as zero"
    share = max(distance / abs(result.objective), SMALLEST_GAP)
    return f"{rounded(100 * share, ROUND_CEILING, 2)} %"


def _changed(result: RunRecord) -> bool:
    last = result.levels[: (result.level or 0) + 1][-2:]
    if len(last) < 2 or not (last[0].design and last[1].design):
        return False
    discrete = (name for name in last[1].design if name not in last[1].continuous)
    return any(not np.array_equal(last[0].design[n], last[1].design[n]) for n in discrete)


def _study(result: RunRecord) -> str:
    study = result.study
    if len(result.levels) < 3:
        return "Not settled by a study: that takes three meshes or more (--levels 3 --study)."
    if study.error_estimate is None:
        return f"Not settled by a study, which has {study.remark}."
    error = f"the value is estimated to lie within {study.error_estimate:.2g} of the PDE's"
    if study.settled:
        return f"Settled by a study: the last three meshes clearly chose this design, and {error}."
    _, found, reason = study.remark.partition("the design is not settled: ")
    reason = reason if found else "the design's lead was not asked for (--study)"
    return f"Not settled by a study, because {reason}; {error}."


def _certificate(certificate: Certificate, sense: str) -> str:
    """Each bound is rounded away from what it bounds."""
    if certificate.infeasible:
        return "Proven for the PDE itself: no design is feasible."
    if certificate.lower is None and certificate.upper is None:
        return "Not proven for the PDE itself: the certificate has found no bounds."
    ends = rounded(certificate.lower, ROUND_FLOOR), rounded(certificate.upper, ROUND_CEILING)
    interval = "the optimal value lies in [{}, {}]".format(*ends)
    if not certificate.design_proven:
        return f"For the PDE itself, {interval}, but the design is not proven best."
    rivals = rounded(certificate.rivals, ROUND_FLOOR if sense == "minimize" else ROUND_CEILING)
    others = "is feasible" if certificate.rivals is None else f"is better than {rivals}"
    return f"Proven for the PDE itself: {interval}, and no other design {others}."


def rounded(value: float | None, way: str, digits: int = 9) -> str:
    return (
        "unknown" if value is None else f"{float(Context(digits, way).create_decimal(value)):.9g}"
    )
