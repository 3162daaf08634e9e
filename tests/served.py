"""What tests of the pages share."""

import contextlib
import http.client
import json
import re
import subprocess
import sys
from typing import NamedTuple
from urllib.parse import urlencode, urlsplit

from microlink._serving.server import listening
from microlink._serving.site import MOST_BYTES, application
from microlink._serving.web import Site

MARKUP = "<img src=x onerror=alert(1)>\"'{{7*7}}"


@contextlib.contextmanager
def serving(folder):
    """In this process. Gives the site and its address."""
    (site := Site(25)).open(folder)
    with listening(application(site), MOST_BYTES) as address:
        yield site, address
    site.live.close(quiet=True)


@contextlib.contextmanager
def started(*arguments, **options):
    """The command, as a process of its own. Gives that and the address that it prints first."""
    command = [sys.executable, "-m", "microlink", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process, process.stdout.readline().split()[-1]
        finally:
            process.kill()


class Reply(NamedTuple):
    status: int
    text: str
    headers: http.client.HTTPMessage

    def json(self):
        return json.loads(self.text)


def ask(address, body=None, **headers):
    """A GET, or a POST of a form (a dict), of JSON (a list) or of bytes."""
    url = urlsplit(address)
    body = (
        urlencode(body, doseq=True) if isinstance(body, dict) else json.dumps(body) if isinstance(body, list) else body
    )
    with contextlib.closing(http.client.HTTPConnection(url.netloc)) as connection:
        connection.request("GET" if body is None else "POST", f"{url.path}?{url.query}", body, headers)
        reply = connection.getresponse()
        return Reply(reply.status, reply.read().decode(errors="replace"), reply.headers)


def seen_on(address):
    """What the last form of a page would send back."""
    return re.findall(r'name="seen" value="([^"]*)"', ask(address).text)[-1]


def part(address, row, *ticked):
    return ask(f"{address}part", {"row": row, "ticked": ticked, "seen": seen_on(f"{address}entity?row={row}")})


def join(address, row, other):
    return ask(
        f"{address}join", {"row": row, "other": other, "seen": seen_on(f"{address}join?row={row}&other={other}")}
    )


def undo(address, step):
    return ask(f"{address}undo", {"step": step, "seen": seen_on(f"{address}corrections")})


def check_page(page):
    """No markup has come alive, and nothing is cut off at the side."""
    assert page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.evaluate(
        "[...document.querySelectorAll('.rows td')].every(c => c.getBoundingClientRect().right <= innerWidth)"
    )


def tab_to(page, selector):
    """With the keyboard alone."""
    page.locator(selector).first.and_(page.locator(":not(:disabled)")).wait_for()
    for _ in range(200):
        if page.locator(selector).first.evaluate("wanted => wanted === document.activeElement"):
            return
        page.keyboard.press("Tab")
    raise AssertionError(f"Tab never reaches {selector}")


def press(page, selector, key="Enter"):
    tab_to(page, selector)
    page.keyboard.press(key)
