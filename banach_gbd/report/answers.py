"""A run's findings as sentences and rows, which the page and the log share."""

from collections.abc import Mapping
from typing import Any

from banach_gbd.refinement.confidence import confidence_in
from banach_gbd.refinement.run_record import RunRecord
from banach_gbd.report.wording import describe_design, describe_values, number

_TIGHT = 1e-4  # of a limit: less room than this is none
_MOST_OTHERS = 4
_CONFLICTS = {
    "least": "The least relaxation that admits a design",
    "enough": "A relaxation that admits a design, though a smaller one may too,",
    "unknown": "The search for a relaxation that admits a design ended without an answer.",
    "none": "No relaxation helps: the conflict is in equations, cones or the variables' bounds.",
}


def build(result: RunRecord) -> dict[str, str]:
    """A result without findings has only the values."""
    plain = {
        name: describe_values(v).removeprefix(" = ") for name, v in (result.design or {}).items()
    }
    return dict(result.findings.get("build") or plain)


def in_one_line(words: Mapping[str, str]) -> str:
    return "; ".join(f"{name}: {text}" for name, text in words.items())


def ranked(result: RunRecord) -> list[str]:
    """The winner and the next best designs, each in one line."""
    ranking = [] if result.level is None else result.levels[result.level].ranking
    words = [*map(in_one_line, [build(result), *result.findings.get("rivals", [])])]
    words += [describe_design(entry["design"]) for entry in ranking[len(words) :]]
    return words[: len(ranking)]


def confidence(result: RunRecord) -> dict[str, str]:
    return dict(result.findings.get("confidence") or confidence_in(result))


def cost(result: RunRecord) -> str:
    aim = "least" if result.sense == "minimize" else "greatest"
    found = f"The {aim} value of the objective" if result.status.proven else "The best value found"
    found += " on this mesh" * (result.dimension is not None)
    return f"{found} is {number(result.objective, '.9g')}."


def limits(result: RunRecord) -> list[dict[str, Any]]:
    """The dearest first."""
    found = result.findings.get("limits", [])
    return sorted(found, key=lambda limit: (not is_reached(limit), -abs(limit["saving"] or 0.0)))


def is_reached(limit: Mapping[str, Any]) -> bool:
    """A limit of zero has no size to judge that by."""
    if limit["limit"] is None or limit["reached"] is None:
        return False
    return bool(abs(limit["limit"] - limit["reached"]) <= _TIGHT * abs(limit["limit"]))


def stated(limit: Mapping[str, Any]) -> str:
    return f"{limit['kind']} {number(limit['limit'], '.6g')}"


def place(limit: Mapping[str, Any]) -> str:
    point = ", ".join(f"{x:.4g}" for x in limit["where"] or ())
    entry = "" if limit.get("entry") is None else f"entry {limit['entry']}"
    when = "" if limit["when"] is None else f"time {limit['when']:.6g}"
    when = when if limit["case"] is None else f"load case {limit['case']}"
    return ", ".join(filter(None, [entry, f"({point})" * bool(point), when]))


def gain(limit: Mapping[str, Any], objective: float | None) -> str:
    """What relaxing it by 1 % would save."""
    if limit["price"] is None:
        return "an unknown amount"
    if not limit["price"]:
        return "nothing at this design"
    if limit["kind"] == "equal to":
        way = "raised" if limit["price"] > 0 else "lowered"
        return f"{abs(limit['price']):.3g} for each unit by which it is {way}"
    if not limit["limit"] or limit["saving"] is None:
        return f"{limit['price']:.3g} for each unit"
    if not is_reached(limit) and limit["saving"] <= _TIGHT * abs(objective or 0.0):
        return "nothing at this design"
    share = f" ({100 * limit['saving'] / abs(objective):.2g} %)" if objective else ""
    return f"{limit['saving']:.3g}{share}"


def limit_in_words(limit: Mapping[str, Any], objective: float | None) -> str:
    where = f" at {where}" if (where := place(limit)) else ""
    change = "relaxing it" + " by 1 %" * bool(limit["limit"])
    change = "changing it" if limit["kind"] == "equal to" else change
    return (
        f"{limit['name']} must be {stated(limit)}, and reaches {number(limit['reached'], '.6g')}"
        f"{where}; {change} saves {gain(limit, objective)}"
    )


def conflict(result: RunRecord) -> list[str]:
    if not (found := result.findings.get("conflict")):
        return []
    if "limits" not in found:
        return [_CONFLICTS[found["outcome"]]]
    lines = []
    for limit in found["limits"]:
        where = f" at {where}" if (where := place(limit)) else ""
        lines.append(
            f"{limit['name']} must be {stated(limit)}, but reaches "
            f"{number(limit['reached'], '.6g')}{where} in the nearest design."
        )
    amounts = " and ".join(f"{c['name']} by {c['relaxation']:.4g}" for c in found["limits"])
    lines.append(f"{_CONFLICTS[found['outcome']]} loosens {amounts}.")
    lines += [f"The nearest design has {in_one_line(found['build'])}."] * bool(found["build"])
    if others := found["others"]:
        more = f", and {len(others) - _MOST_OTHERS} more" * (len(others) > _MOST_OTHERS)
        lines.append(f"It is also at the limit of {', '.join(others[:_MOST_OTHERS])}{more}.")
    return lines
