"""The server of a review. It listens on loopback, and answers only the page that has its key."""

import inspect
import json
import math
import secrets
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from stressml._core.errors import InputError, import_extra
from stressml._review.session import ReviewSession
from stressml._utils.serialise import serialisable

_HOST = "127.0.0.1"
_GET_METHODS = ("recordings", "about", "view", "measures", "next_doubtful_beat")
_POST_METHODS = ("edit", "undo")
_CONTENT_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css"}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; connect-src 'self'; img-src data: blob:; "
        "style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def page_files() -> dict[str, Path]:
    """Return all the files that are ever served, by their name in the address."""
    plotly = import_extra("plotly", "review", "The review page")
    folder = Path(__file__).parent
    plotly_js = Path(str(plotly.__file__)).with_name("package_data") / "plotly.min.js"
    assets = {name: folder / name for name in ("page.js", "plot.js", "page.css")}
    return {"": folder / "page.html", "plotly.js": plotly_js, **assets}


class ReviewServer(ThreadingHTTPServer):
    """Serves the page's files and a session's methods, under an address with a random key."""

    def __init__(self, session: ReviewSession, files: dict[str, Path], port: int) -> None:
        try:
            super().__init__((_HOST, port), _Handler)
        except OSError as error:
            raise InputError(f"port {port} cannot be used ({error}). Give another.") from error
        self.session = session
        self.files = files
        self.key = secrets.token_urlsafe(24)
        self.host = f"{_HOST}:{self.server_port}"

    @property
    def url(self) -> str:
        return f"http://{self.host}/{self.key}/"


class _Handler(BaseHTTPRequestHandler):
    server: ReviewServer
    timeout = 60

    def do_GET(self) -> None:
        self._route(_GET_METHODS, self.server.files)

    def do_POST(self) -> None:
        self._route(_POST_METHODS, {})

    def log_message(self, *_: Any) -> None:
        """Log nothing, since every address holds the key."""

    def _route(self, methods: tuple[str, ...], files: dict[str, Path]) -> None:
        """Serve one of these files, or call one of these methods of the session."""
        address = urlsplit(self.path)
        key, slash, name = address.path[1:].partition("/")
        if not self._is_authorised(key):
            self._send_json(HTTPStatus.FORBIDDEN, {"error": "open the address that was printed."})
        elif slash and name in files:
            self._send(HTTPStatus.OK, _CONTENT_TYPES[files[name].suffix], files[name].read_bytes())
        elif name in methods:
            self._call(getattr(self.server.session, name), address.query)
        else:
            self._send_json(HTTPStatus.NOT_FOUND, {"error": "there is no such page."})

    def _is_authorised(self, key: str) -> bool:
        """Check the request's key, host and origin.

        Another site's page can reach loopback too, under that site's host name or with its origin.
        """
        origin = f"http://{self.server.host}"
        return (
            secrets.compare_digest(key.encode(), self.server.key.encode())
            and self.headers["Host"] == self.server.host
            and self.headers.get("Origin", origin) == origin
        )

    def _call(self, method: Callable[..., Any], query: str) -> None:
        try:
            self._send_json(HTTPStatus.OK, method(**_parse_arguments(method, query)))
        except InputError as error:
            self._send_json(HTTPStatus.BAD_REQUEST, {"error": str(error)})
        except Exception as error:  # The page must learn that an edit was not saved.
            self._send_json(HTTPStatus.INTERNAL_SERVER_ERROR, {"error": f"it failed: {error}"})

    def _send_json(self, status: HTTPStatus, content: Any) -> None:
        self._send(status, "application/json", json.dumps(serialisable(content)).encode())

    def _send(self, status: HTTPStatus, content_type: str, body: bytes) -> None:
        headers = {
            "Content-Type": f"{content_type}; charset=utf-8",
            "Content-Length": str(len(body)),
        }
        with suppress(ConnectionError):  # The tab was closed.
            self.send_response(status)
            for name, value in (_HEADERS | headers).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)


def _parse_arguments(method: Callable[..., Any], query: str) -> dict[str, Any]:
    """Read a method's arguments from a query string. Each must be a finite number."""
    try:
        arguments = {name: (int if name == "number" else float)(v) for name, v in parse_qsl(query)}
        inspect.signature(method).bind(**arguments)
    except (TypeError, ValueError) as error:
        raise InputError(f"the request cannot be read ({error}).") from error
    if not all(math.isfinite(value) and abs(value) < 1e9 for value in arguments.values()):
        raise InputError("the request has a number that is no time.")
    return arguments
