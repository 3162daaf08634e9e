"""The review page, served on loopback to whoever holds its token."""

import secrets
import socketserver
import threading
from collections.abc import Callable
from importlib.resources import files
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer, make_server

import bottle

from microlink._review.desk import Desk
from microlink._system.errors import InputError

_ASSETS = {
    "": ("page.html", "text/html"),
    "page.js": ("page.js", "text/javascript"),
    "page.css": ("page.css", "text/css"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class _Server(socketserver.ThreadingMixIn, WSGIServer):
    daemon_threads = True  # browsers open connections that they never use

    def server_bind(self) -> None:
        socketserver.TCPServer.server_bind(self)  # without HTTPServer's look-up of the host's name
        self.server_name, self.server_port = "127.0.0.1", self.server_address[1]
        self.setup_environ()


class _Quiet(WSGIRequestHandler):
    def log_message(self, *_: Any) -> None:
        """A log of requests would bury the address."""


def _application(
    desk: Desk, token: str, hosts: list[str], turn: threading.Lock, finished: threading.Event
) -> bottle.Bottle:
    application, request = bottle.Bottle(), bottle.request

    @application.hook("before_request")
    def guard() -> None:
        """Host stops DNS rebinding, Origin stops other sites' scripts, and the token other local users."""
        host = request.environ.get("HTTP_HOST")
        is_ours = host in hosts and request.environ.get("HTTP_ORIGIN", f"http://{host}") == f"http://{host}"
        has_token = secrets.compare_digest(request.environ.get("HTTP_X_TOKEN", "").encode(), token.encode())
        if not is_ours or (request.path.lstrip("/") not in _ASSETS and not has_token):
            raise bottle.HTTPResponse("Open the address that microlink printed.", 403, _HEADERS)
        bottle.response.headers.update(_HEADERS)

    @application.post("/desk")
    def act() -> dict[str, Any]:
        action, problem = request.json if isinstance(request.json, dict) else {}, ""
        with turn:
            try:
                if finished.is_set():
                    problem = "This review has ended."
                elif (do := action.get("do")) == "answer" and isinstance(action.get("same"), list):
                    desk.answer(action.get("rows", []), action["same"])
                elif do == "unsure":
                    desk.answer(action.get("rows", []), None)
                elif do == "undo":
                    desk.undo()
            except InputError as error:
                problem = str(error)
            return desk.view() | {"problem": problem}

    @application.post("/finish")
    def finish() -> dict[str, Any]:
        finished.set()
        return {}

    @application.get("/<name:re:[a-z.]*>")
    def asset(name: str) -> str:
        if name not in _ASSETS:
            raise bottle.HTTPResponse("There is no such page.", 404, _HEADERS)
        bottle.response.content_type = f"{_ASSETS[name][1]}; charset=utf-8"
        return (files("microlink._review") / _ASSETS[name][0]).read_text("utf-8")

    return application


def serve(desk: Desk, announce: Callable[[str], None]) -> None:
    """Until the reviewer finishes, or presses Ctrl-C.

    The token is in the address's fragment, which browsers never send.
    """
    token, turn, finished = secrets.token_urlsafe(24), threading.Lock(), threading.Event()
    hosts: list[str] = []
    with make_server("127.0.0.1", 0, _application(desk, token, hosts, turn, finished), _Server, _Quiet) as server:
        hosts += [f"127.0.0.1:{server.server_port}", f"localhost:{server.server_port}"]
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            announce(f"http://{hosts[0]}/#{token}")
            while not finished.wait(0.2):
                pass
        except KeyboardInterrupt:
            finished.set()
        finally:
            with turn:
                server.shutdown()
