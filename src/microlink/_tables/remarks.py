"""How totals and notes are worded."""

import re

_TOTAL = (
    r"(?:(?:grand|sub|sous)[ -]?)?tota(?:ls?|le|al|ux)(?: g[eé]n[eé]ral)?|sum|(?:zwischen|gesamt)?summe|"
    r"(?:ins)?gesamt(?:ergebnis)?|summa|razem|celkem|toplam|итого|всего|[合小総总][計计]"
)
_NOTE = (
    r"(?:sources?|notes?|filters?|report|quelle|stand)\s*:|\*+\s*\w|©|copyright\W+(?:c\W|\d)|"
    r"(?:strictly )?confidential\b|"
    r"(?:generated|printed|exported|created|prepared|produced|downloaded|run)(?: (?:by|on|at|from)\b|\s*:| \d)|"
    r"page \d|\(?[\d,.]+ (?:rows?|records?|results?)\b|end of (?:report|file|list|data)|```|[-=_*]{3,}$"
)
# How the first filled cell of any total or note begins or ends. Both Python and Polars read it.
LABEL = rf"(?i)^\s*(?:(?:{_TOTAL})\b|{_NOTE})|\b(?:{_TOTAL})\s*$"
could_be_a_label = re.compile(LABEL).search
is_a_note = re.compile(rf"(?i){_NOTE}").match
# Its groups are what stands before the word, what stands after it, and a colon with any figure.
parts_of_a_total = re.compile(rf"(?i)(.*?)\s*\b(?:{_TOTAL})\b(?: for)?\s*(.*?)\s*(:[\d\s.,]*)?").fullmatch
is_a_figure = re.compile(r"\W*(?:[A-Z]{3} ?)?(?:\d[\d\s.,']*)?\W*(?:(?<=\d )\w+)?").fullmatch
