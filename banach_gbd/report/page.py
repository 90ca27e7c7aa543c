"""The HTML report. It is one file, with no script and no link to anything outside."""

from collections.abc import Mapping
from html import escape
from typing import Any

from banach_gbd.core.status import Status
from banach_gbd.refinement.run_record import RunRecord
from banach_gbd.report import answers
from banach_gbd.report.markup import document, listing, paragraph, pictures, section, table
from banach_gbd.report.table import rows
from banach_gbd.report.wording import certificate_details, number

_DISTANCES = (
    "Each bound holds on its own mesh. A distance is the change from the mesh before: of a field "
    "in the L² norm, and of a multiplier in its smooth averages. A multiplier's mass is its sum."
)
_SAVINGS = (
    "A saving is the first-order gain of the objective at this design, and another design may "
    "gain more. A multiplier shows where a limit holds the design back."
)
_DIGITS = {"objective": ".8g", "bound": ".8g", "gap": ".1e", "seconds": ".1f"}
_EVIDENCE = {
    "search": "search",
    "study": "finer meshes",
    "certificate": "the PDE",
    "audit": "audit",
}
_SECTION_OF = {
    "design": "build",
    "schedule": "build",
    "rank": "rivals",
    "multiplier": "limits",
    "mass": "limits",
    "bounds": "convergence",
    "error": "convergence",
}


def summary(result: RunRecord) -> str:
    """For a notebook."""
    facts = {"status": result.status, "objective": number(result.objective, ".9g")}
    facts["build"] = answers.in_one_line(answers.build(result)) or "none"
    facts |= {_EVIDENCE[kind]: text for kind, text in answers.confidence(result).items()}
    return listing(facts) + _limits(result) + _levels(result)


def page(result: RunRecord, name: str, images: Mapping[str, str]) -> str:
    """`images` are data URIs by their titles. For an infeasible run they show its relaxation."""
    infeasible = result.status == Status.INFEASIBLE

    def section_of(title: str) -> str:
        kind, _, subject = title.partition(" ")
        own = _SECTION_OF.get(kind, "")
        return "" if own == "build" and subject in result.fields else own  # an unknown number

    def drawn(*parts: str, kind: str = "") -> str:
        return pictures({t: uri for t, uri in images.items() if section_of(t) in parts}, kind)

    said = {_EVIDENCE[kind]: text for kind, text in answers.confidence(result).items()}
    details = certificate_details(result.certificate) if result.certificate else []
    body = [
        f"<h1>{escape(name)}</h1>",
        paragraph(f"banach-gbd report: {result.status}, after {result.seconds:.1f} s", "note"),
        section("What do I build?", _build(result), drawn("build", kind="wide") * (not infeasible)),
        section("How sure is it?", listing(said), *(paragraph(line, "note") for line in details)),
        section("What does it cost?", _costs(result)),
        section("What limits it?", _limits(result), drawn("limits") * (not infeasible)),
        section("What else is close?", _rivals(result), drawn("rivals", kind="wide")),
        section(
            "Why is nothing feasible?",
            *map(paragraph, answers.conflict(result)),
            drawn("build", "limits") * infeasible,
        ),
        section(
            "What do the fields look like" + (" under that relaxation?" if infeasible else "?"),
            drawn(""),
        ),
        section("How do I repeat it?", _repeat(result)),
        section(
            "Convergence",
            drawn("convergence"),
            _levels(result),
            paragraph(_DISTANCES * (len(result.levels) > 1), "note"),
        ),
    ]
    return document(f"banach-gbd report: {name}", "".join(body))


def _build(result: RunRecord) -> str:
    if result.design is None:
        nothing = {
            Status.INFEASIBLE: "Nothing: no design is feasible.",
            Status.UNBOUNDED: "No design is best: the objective can be improved without end.",
        }
        return paragraph(nothing.get(result.status, "No feasible design was found."), "lead")
    caution = "This is the best design found. It is not proven best." * (not result.status.proven)
    chosen = listing(answers.build(result), "lead") or paragraph("There is no discrete choice.")
    return chosen + paragraph(caution)


def _costs(result: RunRecord) -> str:
    if result.objective is None:
        return ""
    costs = [(term["name"], term["value"]) for term in result.findings.get("costs", [])]
    whole = sum(abs(value or 0.0) for _, value in costs) or 1.0
    body = [(name, number(v, ".6g"), f"{100 * (v or 0.0) / whole:.1f} %") for name, v in costs]
    return paragraph(answers.cost(result)) + table(["term", "value", "share"], body)


def _limits(result: RunRecord) -> str:
    body = [
        (
            limit["name"],
            answers.stated(limit),
            number(limit["reached"], ".6g") + " (at the limit)" * answers.is_reached(limit),
            answers.place(limit) or "-",
            answers.gain(limit, result.objective),
        )
        for limit in answers.limits(result)
    ]
    if not body:
        unnamed = "No constraint has a name. Give one a name to see its room and its price here."
        return paragraph(unnamed * ("limits" in result.findings), "note")
    header = ["constraint", "must be", "reaches", "where", "relaxing it by 1 % saves"]
    return table(header, body) + paragraph(_SAVINGS, "note")


def _rivals(result: RunRecord) -> str:
    level = None if result.level is None else result.levels[result.level]
    if not (level and level.ranking):
        return ""
    best, body = level.ranking[0]["objective"], []
    for k, (entry, name) in enumerate(zip(level.ranking, answers.ranked(result), strict=True)):
        behind = abs(entry["objective"] - best)
        share = f" ({100 * behind / abs(best):.2g} %)" if best else ""
        worse = f"{behind:.3g}{share}" if k else "-"
        body.append((str(k + 1), name, number(entry["objective"], ".8g"), worse))
    others = (
        "All others are worse than the last of these" if body[1:] else "All other designs are worse"
    )
    rest = f"{others} by at least {number(level.margin, '.3g')}."
    ranked = table(["rank", "design", "objective", "worse by"], body) * (len(body) > 1)
    return ranked + paragraph(rest * (level.margin is not None))


def _repeat(result: RunRecord) -> str:
    repeat = result.findings.get("repeat", {})
    options = {name: value for name, value in result.options.items() if value is not None}
    facts = {
        "command": repeat.get("command"),
        "parameters": ", ".join(f"{name}={text}" for name, text in result.parameters.items()),
        "options": ", ".join(f"{name}={value}" for name, value in options.items()),
        "versions": ", ".join(map(" ".join, repeat.get("versions", {}).items())),
    }
    facts |= {f"SHA-256 of {name}": digest for name, digest in repeat.get("files", {}).items()}
    return listing({name: text for name, text in facts.items() if text}, "code")


def _levels(result: RunRecord) -> str:
    def cell(name: str, value: Any) -> str:
        plain = value is None or isinstance(value, float)
        return number(value, _DIGITS.get(name, ".3g")) if plain else str(value)

    names, values = rows(result)
    header = [name.removeprefix("subproblem_") for name in names]
    body = [list(map(cell, names, row)) for row in values]
    # Columns of the user's fields and measures have two words, and get a table of their own.
    own = next((k for k, name in enumerate(header) if " " in name), len(header))
    tables = table(header[:own], [row[:own] for row in body], "small")
    if own < len(header):
        tables += table(header[:1] + header[own:], [row[:1] + row[own:] for row in body], "small")
    return tables
