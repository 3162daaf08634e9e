"""Listening, and keeping out whoever lacks the token.

Host stops DNS rebinding, Origin stops other sites' scripts, and the token stops other users. The token comes in a
header or at the start of the path. A cookie would also go to every other server on this machine.
"""

import contextlib
import ipaddress
import logging
import os
import re
import secrets
import socket
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any
from urllib.parse import quote

import waitress
from waitress import wasyncore

from microlink._system.errors import InputError

Application = Callable[[dict[str, Any], Callable[..., Any]], Iterable[bytes]]

LOOPBACK = "127.0.0.1"
_THREADS = 16  # so that a few slow requests do not keep the rest waiting
_LOCAL_ORIGIN = re.compile(r"https?://(127\.0\.0\.1|localhost|\[::1\])(:\d+)?")
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def _token() -> str:
    token = os.environ.get("MICROLINK_TOKEN") or secrets.token_urlsafe(24)
    if not re.fullmatch(r"[!-~]*[A-Za-z0-9][!-~]*", token):
        raise InputError("MICROLINK_TOKEN must have letters or digits, and no spaces or accents. Choose another.")
    return token


def _is_an_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name.strip("[]"))
    except ValueError:
        return False
    return True


class _Guard:
    def __init__(self, application: Application, token: str, host: str, port: int) -> None:
        self._application, self._token, self._host, self._port = application, token, host, port

    def _is_our_host(self, host: str) -> bool:
        """Off loopback it may be reached by any of the machine's addresses, and those cannot be rebound."""
        if self._host == LOOPBACK:
            return host in [f"{name}:{self._port}".removesuffix(":80") for name in (LOOPBACK, "localhost")]
        name = re.sub(r":\d+$", "", host).lower()
        return name in ("localhost", self._host.lower(), socket.gethostname().lower()) or _is_an_address(name)

    def _has_token(self, environ: dict[str, Any]) -> bool:
        """A token in the path is moved out of it."""
        scheme, _, given = environ.get("HTTP_AUTHORIZATION", "").partition(" ")
        path, prefix = environ["PATH_INFO"], "/" + self._token.lstrip("/")  # the server joins leading slashes
        if secrets.compare_digest(f"{path}/"[: len(prefix) + 1].encode(), f"{prefix}/".encode()):
            environ["SCRIPT_NAME"], environ["PATH_INFO"] = prefix, path[len(prefix) :]
            return True
        return scheme.lower() == "bearer" and secrets.compare_digest(given.strip().encode(), self._token.encode())

    def __call__(self, environ: dict[str, Any], start_response: Callable[..., Any]) -> Iterable[bytes]:
        host, has_token = environ.get("HTTP_HOST", ""), self._has_token(environ)
        origin, headers = environ.get("HTTP_ORIGIN", f"http://{host}"), dict(_HEADERS)
        # OpenRefine is a page on another port of its user's machine.
        is_a_client = environ["PATH_INFO"].split("/")[1:2] == ["reconcile"] and _LOCAL_ORIGIN.fullmatch(origin)
        if is_a_client:
            headers |= {"Access-Control-Allow-Origin": origin, "Vary": "Origin"}

        def start(status: str, own: list[tuple[str, str]], *failure: Any) -> Any:
            return start_response(status, list((headers | dict(own)).items()), *failure)

        plain = ("Content-Type", "text/plain; charset=utf-8")
        if not self._is_our_host(host) or not (origin == f"http://{host}" or is_a_client):
            start("403 Forbidden", [plain])
            return [b"Open the address that microlink printed."]
        if not has_token:
            start("401 Unauthorized", [plain, ("WWW-Authenticate", "Bearer")])
            return [b"Open the whole address that microlink printed, or send its token as a bearer."]
        if not environ["PATH_INFO"]:  # links are relative to the slash
            start("307 Temporary Redirect", [plain, ("Location", f"/{quote(self._token, safe='')}/")])
            return [b""]
        return self._application(environ, start)


def _listener(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError, TypeError) as error:
        raise InputError(f"Cannot listen on {host}, port {port}: {error}. Choose another address or port.") from None


@contextlib.contextmanager
def listening(application: Application, most_bytes: int, host: str = LOOPBACK, port: int = 0) -> Iterator[str]:
    """Gives the address, with the token in it. A request of over `most_bytes` is refused unread."""
    token, listener, channels = _token(), _listener(host, port), dict[int, Any]()
    port = listener.getsockname()[1]
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a line for each request that waits would flood
    server = waitress.create_server(
        _Guard(application, token, host, port),
        channels,
        sockets=[listener],
        threads=_THREADS,
        max_request_body_size=most_bytes,
        ident="microlink",
    )
    loop = threading.Thread(target=server.run, daemon=True)
    loop.start()
    try:
        name = socket.gethostname() if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
        yield f"http://{name}:{port}/{quote(token, safe='')}/"
    finally:
        server.task_dispatcher.shutdown()  # which lets the replies that are under way go out
        server.trigger.pull_trigger(lambda: wasyncore.close_all(channels))
        loop.join()
