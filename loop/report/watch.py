"""Serving a campaign's page to this computer alone, read-only."""

import os
import sys
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer
from typing import Any

from loop.errors import InputError
from loop.log.history import holds_campaign
from loop.report.feed import Feed
from loop.report.page import TEMPLATES
from loop.report.wording import printable

ADDRESS = "127.0.0.1"
# Any other name means a web site that has pointed its own name at this computer.
HOST_NAMES = (ADDRESS, "localhost")
WINDOWS_IDLE_PRIORITY = 0x40


class _Server(ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # where it would let two servers share a port

    def __init__(self, port: int, feed: Feed) -> None:
        super().__init__((ADDRESS, port), _Handler)
        self.feed = feed


class _Handler(BaseHTTPRequestHandler):
    """The base class refuses every method but GET."""

    server: _Server
    timeout = 30

    def handle(self) -> None:
        with suppress(ConnectionError):  # a tab was closed
            super().handle()

    def do_GET(self) -> None:
        name, _, known = self.path.removeprefix("/").partition("?")
        host, _, port = self.headers.get("Host", "").lower().partition(":")
        feed = self.server.feed
        if host not in HOST_NAMES or (port and not port.isdecimal()):
            self.send_error(HTTPStatus.FORBIDDEN)
        elif not name:
            self._reply(feed.first_page())
        elif name == "watch.js":
            self._reply((TEMPLATES / name).read_bytes(), "text/javascript")
        elif name in feed.parts:
            version, html = feed.fresh(name, known)
            self._reply(None if html is None else html.encode(), version=version)
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def _reply(self, body: bytes | None, kind: str = "text/html", version: str = "") -> None:
        self.send_response(HTTPStatus.NO_CONTENT if body is None else HTTPStatus.OK)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body or b"")))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Version", version)
        self.end_headers()
        self.wfile.write(body or b"")

    def log_message(self, format: str, *args: Any) -> None:
        """A line for each poll would bury the address."""


def _lower_priority() -> None:
    if sys.platform == "win32":
        import ctypes

        this_process = ctypes.c_void_p(-1)
        ctypes.windll.kernel32.SetPriorityClass(this_process, WINDOWS_IDLE_PRIORITY)
    else:
        with suppress(OSError):
            os.nice(10)


def serve(db: Path, port: int) -> None:
    """Serves until interrupted. Nothing is read or drawn unless a browser asks."""
    holds_campaign(db)  # refuses a file that is something else
    try:
        server = _Server(port, Feed(db))
    except OSError as error:
        raise InputError(
            f"--port {port}: {error.strerror}. Choose another, or leave --port out."
        ) from error
    with server:
        _lower_priority()
        url = f"http://{ADDRESS}:{server.server_address[1]}/"
        print(f"Watching {printable(str(db))} at {url} until Ctrl-C", flush=True)
        server.serve_forever()
