"""A summary in plain words, shared by the report, the notebook view and the terminal."""

from typing import Any


def counted(count: int, singular: str, plural: str = "") -> str:
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def headline(summary: dict[str, Any]) -> str:
    count = summary["entities"]
    about = counted(round(count["mean"]), "entity", "entities")
    return (
        f"{counted(summary['records'], 'record')}, about {about} (95% interval {count['low']:,} to {count['high']:,})"
    )


def reading(field: dict[str, Any]) -> str:
    """How a column was used, beyond its kind."""
    if not field["used"]:
        return f"left out: {field['left_out']}"
    parent = "its group" if field["depends_on"] == "(group)" else field["depends_on"]
    given = [f"counted for what it adds to {parent}"] if field["depends_on"] else []
    return "; ".join(given + field["notes"])


def whole_audit(summary: dict[str, Any]) -> dict[str, Any] | None:
    """The audit, if it is of the table as it stands."""
    audit = summary.get("audit")
    return audit if audit and audit.get("table_records", summary["records"]) == summary["records"] else None


def audited(summary: dict[str, Any]) -> str:
    """Empty if there was no audit."""
    if not (audit := summary.get("audit") or summary.get("earlier_audit")):
        return ""
    if "audit" not in summary:
        scope = "Out of date, since the table has changed: an"
    elif not whole_audit(summary):
        scope = f"Among the {counted(audit['table_records'], 'record')} that it was drawn from, an"
    else:
        scope = "An"
    count, *shares = (audit[name] for name in ("entities", "precision", "recall"))
    precision, recall = (f"{each['mean']:.1%} ({each['low']:.1%} to {each['high']:.1%})" for each in shares)
    entities = f"{count['mean']:,.0f} entities ({count['low']:,.0f} to {count['high']:,.0f})"
    return (
        f"{scope} audit of {counted(audit['records'], 'record')} measured {entities}, "
        f"precision {precision} and recall {recall}"
    )
