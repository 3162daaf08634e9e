"""A summary in plain words, shared by the report, the notebook view and the terminal."""

from typing import Any


def counted(count: int, singular: str, plural: str = "") -> str:
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def about_so_many(count: dict[str, Any]) -> str:
    """With the range, or with the model's own interval where there is none."""
    about = f"about {counted(round(count['mean']), 'entity', 'entities')}"
    if count.get("range_low") is not None:
        return f"{about} (range {count['range_low']:,} to {count['range_high']:,})"
    return f"{about} (95% interval {count['low']:,} to {count['high']:,})"


def headline(summary: dict[str, Any]) -> str:
    return f"{counted(summary['records'], 'record')}, {about_so_many(summary['entities'])}"


def span(share: dict[str, float]) -> str:
    """Its range, or else its interval."""
    return f"{share.get('range_low', share['low']):.1%} to {share.get('range_high', share['high']):.1%}"


def on_the_grouping(summary: dict[str, Any]) -> str:
    if summary["expected"]["recall"]["mean"] is None:
        but = " but copies to their originals" if summary["copies"] else ""
        return f"The best single grouping links no rows{but}, so the run cannot say how many duplicates it has missed."
    precision, recall = (f"{each['mean']:.1%} ({span(each)})" for each in summary["expected"].values())
    return (
        f"The best single grouping has {counted(summary['entities']['estimate'], 'entity', 'entities')}, "
        f"and an expected precision of {precision} and recall of {recall}."
    )


def on_the_range(summary: dict[str, Any]) -> str:
    """Empty if there is none."""
    if "range_low" not in (count := summary["entities"]):
        return ""
    return (
        "Ranges allow for the errors that the model has made on real data. "
        f"Its own 95% interval is {count['low']:,} to {count['high']:,} entities."
    )


def disagreement(field: dict[str, Any]) -> str:
    return "" if field.get("disagreement") is None else f"{field['disagreement']:.1%}"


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
    precision, recall = (f"{each['mean']:.1%} ({span(each)})" for each in shares)
    entities = f"{count['mean']:,.0f} entities ({count['low']:,.0f} to {count['high']:,.0f})"
    return (
        f"{scope} audit of {counted(audit['records'], 'record')} measured {entities}, "
        f"precision {precision} and recall {recall}"
    )


def duplicates_range(summary: dict[str, Any]) -> tuple[float, float]:
    """The one to quote: an audit's, or else the range, or else the model's own interval."""
    count = (whole_audit(summary) or summary)["entities"]
    low, high = count.get("range_low", count["low"]), count.get("range_high", count["high"])
    return summary["records"] - high, summary["records"] - low


def chance(share: float) -> str:
    """No run is as sure as 0% and 100% would say."""
    return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"{share:.0%}"


def waiting(count: int, folder: str) -> str:
    return (
        f"The run's files do not yet reflect {counted(count, 'answer')} given on the page. "
        f"`microlink resume {folder}` takes them in."
    )
