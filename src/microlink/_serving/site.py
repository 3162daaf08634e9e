"""All the routes as one application, and how it answers a request that is at fault."""

import functools
import json
from collections.abc import Callable
from typing import Any

import bottle

from microlink._report.html import asset
from microlink._serving import asking, finding, matching, reconciling, starting
from microlink._serving.live import Outdated
from microlink._serving.web import NotThere, Site, go_to
from microlink._system.errors import InputError

MOST_BYTES = 8 << 20  # of any request but a file
_ASSETS = {
    "report.css": ("text/css", "report.css", "microlink._report"),
    "pages.css": ("text/css", "static/pages.css", "microlink._serving"),
    "pages.js": ("text/javascript", "static/pages.js", "microlink._serving"),
}


def _refusal(site: Site, message: str) -> str:
    """As JSON for a program, as text for a page's script to show, and else as a page."""
    request, response = bottle.request, bottle.response
    if request.path.startswith(("/match", "/reconcile")):
        response.content_type = "application/json"
        return json.dumps({"status": "error", "message": message})
    if request.method == "POST":
        response.content_type = "text/plain; charset=utf-8"
        return message
    return site.page("refused", message=message)


def application(site: Site) -> bottle.Bottle:
    routes = bottle.Bottle()

    def refusing(route: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(route)
        def guarded(**parts: Any) -> Any:
            if bottle.request.content_length > MOST_BYTES and bottle.request.path != "/files":
                bottle.abort(413, f"A request may have {MOST_BYTES >> 20} MB. Send fewer rows at a time.")
            try:
                return route(**parts)
            except InputError as error:
                bottle.abort({Outdated: 409, NotThere: 404}.get(type(error), 400), str(error))

        return guarded

    def say_why(error: bottle.HTTPError) -> str:
        is_ours = error.status_code == 500
        return _refusal(site, "That failed, for a reason that the terminal shows." if is_ours else error.body)

    routes.install(refusing)
    routes.default_error_handler = say_why

    @routes.get("/")
    def home() -> Any:
        return go_to("start") if site.live is None else finding.overview(site)

    @routes.get("/<name:re:[a-z]+[.](?:css|js)>")
    def static(name: str) -> str:
        if name not in _ASSETS:
            raise NotThere("There is no such file.")
        kind, *where = _ASSETS[name]
        bottle.response.content_type = f"{kind}; charset=utf-8"
        return asset(*where)

    for part in (finding, asking, matching, reconciling, *([starting] if site.takes_files else [])):
        for method, path, route in part.ROUTES:
            routes.route(path, method, functools.partial(route, site))
    return routes
