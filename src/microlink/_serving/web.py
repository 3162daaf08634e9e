"""What every route needs: reading a request, filling in a page, and sending a file."""

import json
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any
from urllib.parse import parse_qs, quote, urlencode

import bottle

from microlink._report.html import environment
from microlink._run.inputs import PathLike
from microlink._serving.dropped import Dropped
from microlink._serving.live import LiveRun, Moment
from microlink._system.errors import InputError

_DIGITS = 18  # as many as a 64-bit number holds


class NotThere(InputError):
    """No such row, entity or run."""


class Form:
    """The fields of the request's address and of its body. Bottle's own reading stops at 100 kB."""

    def __init__(self) -> None:
        request = bottle.request
        body = request.body.read().decode(errors="replace") if request.method == "POST" else ""
        self._fields = parse_qs(request.query_string) | parse_qs(body)

    def __contains__(self, name: str) -> bool:
        return name in self._fields

    def text(self, name: str) -> str:
        return self._fields.get(name, [""])[-1]

    def numbers(self, name: str, below: int = 10**_DIGITS) -> list[int]:
        given = self._fields.get(name, [])
        if wrong := [text for text in given if whole_number(text) not in range(below)]:
            raise NotThere(f"There is no {name} {wrong[0]!r}. Numbers run from 0 to {below - 1:,}.")
        return list(dict.fromkeys(map(int, given)))

    def number(self, name: str, below: int = 10**_DIGITS) -> int:
        if name not in self:
            raise InputError(f"The request needs a {name}.")
        return self.numbers(name, below)[0]


def whole_number(text: str) -> int:
    """-1 for any other text."""
    return int(text) if text.isdecimal() and len(text) <= _DIGITS else -1


def parsed(text: str | bytes, what: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{what} is not JSON: {error}.") from None


def go_to(page: str, **fields: Any) -> bottle.HTTPResponse:
    """All pages are side by side, so that a name alone keeps the token in the address."""
    return bottle.HTTPResponse(status=303, headers={"Location": f"{page}?{urlencode(fields)}" if fields else page})


def origin() -> str:
    return f"http://{bottle.request.environ['HTTP_HOST']}"


def own_address() -> str:
    """With the token, if the request had it there."""
    return f"{origin()}{quote(bottle.request.environ['SCRIPT_NAME'])}/"


def download(file: IO[bytes], name: str) -> bottle.HTTPResponse:
    headers = {"Content-Type": "application/octet-stream", "Content-Disposition": f'attachment; filename="{name}"'}
    return bottle.HTTPResponse(file, headers=headers)


@dataclass
class Site:
    """What the routes share."""

    questions: int  # in a round
    threads: int | None = None
    takes_files: Path | None = None  # the folder under which dropped files and their runs are kept
    finished: threading.Event | None = None  # of a `review`, which ends with its round
    live: LiveRun | None = None
    dropped: Dropped | None = None
    turn: threading.Lock = field(default_factory=threading.Lock)  # to change what was dropped

    def open(self, folder: PathLike) -> None:
        """Its index of words is built while the browser starts."""
        self.live = live = LiveRun(folder, threads=self.threads)
        threading.Thread(target=lambda: live.now().edition.words, daemon=True).start()

    @property
    def run(self) -> LiveRun:
        if self.live is None:
            raise NotThere("There is no run yet. Drop in a file first.")
        return self.live

    def page(self, name: str, moment: Moment | None = None, **shown: Any) -> str:
        """With a `moment`, the page says what waits to be taken in."""
        template = environment("microlink._serving").get_template(f"{name}.html.j2")
        return template.render(site=self, name=name, moment=moment, **shown)


Route = tuple[str, str, Callable[..., Any]]  # a method, a path, and a function of the site
