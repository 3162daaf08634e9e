"""The pages that lead from a dropped file to its result."""

from typing import Any

import bottle

from microlink._columns.roles import ROLES
from microlink._options.declaring import FILE, ROWS
from microlink._options.options import CUSTOM, keywords_in
from microlink._serving.dropped import JOBS, MERGE, Choices, Dropped
from microlink._serving.live import Outdated
from microlink._serving.web import Form, NotThere, Route, Site, download, go_to
from microlink._system.errors import InputError

MOST_FILE_BYTES = 256 << 20  # of all the files of one request
_READING = [each for each in keywords_in(FILE, ROWS) if each.name not in ("table", "query")]
_ROLES = sorted(ROLES.keys() - {CUSTOM})


def _dropped(site: Site) -> Dropped:
    if site.dropped is None:
        raise NotThere("No file has been dropped in yet.")
    return site.dropped


def _check_idle(site: Site) -> None:
    if site.dropped is not None and site.dropped.progress:
        raise InputError("A job is still running. Wait for it to end.")


def start(site: Site) -> Any:
    if site.dropped is not None and site.dropped.progress:
        return go_to("progress")
    return site.page("start", most_bytes=MOST_FILE_BYTES)


def receive(site: Site) -> bottle.HTTPResponse:
    files = [(upload.raw_filename, upload.file) for upload in bottle.request.files.getall("files")]
    if len(files) not in (1, 2):
        raise InputError("Drop in one file, or two. For more, use `microlink resolve`.")
    assert site.takes_files is not None
    with site.turn:
        _check_idle(site)
        (dropped := Dropped(files, site.takes_files)).read(Choices())
        site.dropped = dropped
    return go_to("columns")


def columns(site: Site) -> str:
    return site.page("columns", dropped=_dropped(site), jobs=JOBS, roles=_ROLES, flags=_READING)


def _reading(form: Form) -> dict[str, Any]:
    said: dict[str, Any] = {}
    for each in _READING:
        try:
            said |= {each.name: each.kind.parse(form.text(each.name))} if each.name in form else {}
        except ValueError:
            raise InputError(f"{each.flag} takes a whole number, not {form.text(each.name)!r}.") from None
    return said


def _choices(form: Form, dropped: Dropped) -> Choices:
    """What is left as it was shown stays a guess. Columns go by their places, since a browser respells some names."""
    job, before = form.text("job") if form.text("job") in JOBS[: 2 * len(dropped.files) - 1] else MERGE, dropped.choices
    choices = Choices(job, _reading(form))
    # In another job, or in a table that is found elsewhere, the columns are others.
    where = [each.name for each in keywords_in(FILE)]
    if job != before.job or any(choices.reading.get(name) != before.reading.get(name) for name in where):
        return choices
    if job == MERGE:
        names = [column["column"] for column in dropped.schema]
        choices.uses = {name: form.text(f"use{place}") for place, name in enumerate(names) if f"use{place}" in form}
        about = [names[place] for place in form.numbers("about", len(names))]
        guessed = [column["column"] for column in dropped.schema if column["names_entity"]]
        choices.about = before.about if about == guessed else about
    elif len(dropped.examples) == 2:
        ours, theirs = dropped.sides()
        places = [place for place in range(len(ours)) if f"on{place}" in form]
        on = [(ours[place], theirs[form.number(f"on{place}", len(theirs))]) for place in places]
        choices.on = before.on if set(on) == set(dropped.on) else on
    return choices


def choose(site: Site) -> bottle.HTTPResponse:
    form = Form()
    with site.turn:
        _check_idle(site)
        dropped = _dropped(site)
        if form.text("folder") != dropped.folder.name:
            raise Outdated("Other files have been dropped in since that page was shown. These are their columns.")
        choices, is_to_run = _choices(form, dropped), "run" in form
        if choices != dropped.choices or dropped.problem or not is_to_run:
            dropped.read(choices)
        if dropped.problem or not is_to_run:
            return go_to("columns")
        dropped.begin(site.open, site.threads)
    return go_to("progress")


def progress(site: Site) -> Any:
    dropped = _dropped(site)
    if (state := dropped.progress) is not None:
        return site.page("progress", dropped=dropped, state=state)
    return go_to("columns" if dropped.problem else "joined" if dropped.joined else "./")


def _joined(site: Site) -> Any:
    if (joined := _dropped(site).joined) is None:
        raise NotThere("No join has been made yet.")
    return joined


def joined_file(site: Site) -> bottle.HTTPResponse:
    path = _joined(site).path
    return download(path.open("rb"), path.name)


ROUTES: list[Route] = [
    ("GET", "/start", start),
    ("POST", "/files", receive),
    ("GET", "/columns", columns),
    ("POST", "/columns", choose),
    ("GET", "/progress", progress),
    ("GET", "/joined", lambda site: site.page("joined", joined=_joined(site))),
    ("GET", "/joined-file", joined_file),
]
