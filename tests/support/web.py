"""A web server on loopback over a folder, which can behave as real ones do."""

import base64
import email.utils
import html
import re
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit


class WebServer(ThreadingHTTPServer):
    """Its attributes may be changed while it runs.

    `ranges` is "honoured", "ignored", "capped" (1,000 bytes at a time) or "shifted" (the wrong ones).
    `plan(method, path)` gives a status to answer with, or one with headers, "short" to cut the body, or None.
    `replica()` gives what the replica that answers adds to the ETag, and to the time of modification.
    """

    request_queue_size = 128

    def __init__(self, folder, ranges="honoured", index=True, etag=True, head=True, login=None, query=""):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.folder, self.ranges, self.index, self.etag, self.head = Path(folder), ranges, index, etag, head
        self.login, self.query = login, query
        self.plan = lambda method, path: None
        self.replica = lambda: ("", 0)
        self.requests = []

    @property
    def url(self):
        return f"http://127.0.0.1:{self.server_port}"

    def handle_error(self, request, client_address):
        """Clients hang up when they have read enough."""


@contextmanager
def serve_web(folder, tls=None, **behaviour):
    """`tls` is an `ssl.SSLContext`."""
    with WebServer(folder, **behaviour) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


class _Handler(BaseHTTPRequestHandler):
    disable_nagle_algorithm = True

    def serve(self):
        server, address = self.server, urlsplit(self.path)
        name = unquote(address.path)
        server.requests.append((self.command, name))
        self.fault = server.plan(self.command, name)
        path = server.folder / name.lstrip("/")
        login = server.login and "Basic " + base64.b64encode(server.login.encode()).decode()
        if isinstance(self.fault, int):
            return self.answer(self.fault)
        if isinstance(self.fault, tuple):
            return self.answer(*self.fault)
        if self.headers.get("Authorization") != login:
            return self.answer(401)
        if address.query != server.query or (self.command == "HEAD" and not server.head):
            return self.answer(403)
        if path.is_file() and not name.endswith("/"):
            return self.send_file(path)
        if not (path.is_dir() and server.index):
            return self.answer(404)
        if not name.endswith("/"):
            return self.answer(301, {"Location": f"{address.path}/?{address.query}".rstrip("?")})
        names = [each.name + "/" * each.is_dir() for each in sorted(path.iterdir())]
        links = ["../", "?C=M;O=A", "/", "mailto:keeper", *map(quote, names)]
        page = "".join(f'<a href="{html.escape(link)}">link</a>\n' for link in links)
        return self.answer(200, {"Content-Type": "text/html"}, f"<html>{page}</html>".encode())

    do_GET = do_HEAD = serve

    def send_file(self, path):
        data, status = path.read_bytes(), path.stat()
        tag, delay_s = self.server.replica()
        headers = {"Last-Modified": email.utils.formatdate(status.st_mtime + delay_s, usegmt=True)}
        headers |= {"ETag": f'"{status.st_mtime_ns:x}{tag}"'} if self.server.etag else {}
        asked = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", ""))
        if not asked or self.server.ranges == "ignored":
            return self.answer(200, headers, data)
        start, stop = int(asked[1]), min(int(asked[2] or len(data)) + 1, len(data))
        if start >= len(data):
            return self.answer(416, {"Content-Range": f"bytes */{len(data)}"})
        start += self.server.ranges == "shifted"
        stop = min(stop, start + 1000) if self.server.ranges == "capped" else stop
        headers["Content-Range"] = f"bytes {start}-{stop - 1}/{len(data)}"
        return self.answer(206, headers, data[start:stop])

    def answer(self, status, headers=None, data=b""):
        self.send_response_only(status)
        for name, value in {**(headers or {}), "Content-Length": len(data)}.items():
            self.send_header(name, str(value))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(data[: len(data) // 2] if self.fault == "short" else data)

    def log_message(self, *args):
        pass
