"""What a request must pass before it reaches any page, upload or socket.

The token is the first part of every path, and is kept in no cookie: a browser sends a cookie for 127.0.0.1 to every
other port too.
"""

import secrets
from urllib.parse import parse_qs

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
MAX_UPLOAD_MB = 20
"""An upload is held in memory, so its size is bounded."""
MAX_UPLOAD_BYTES = MAX_UPLOAD_MB * 10**6
PAGES = ("plan", "structure", "diagram", "learn")

_FORM_BYTES = 10_000
"""Room for the form that a file comes in."""


class Guard:
    """An ASGI application that lets through to ``app`` only this machine's browser, holding the token."""

    def __init__(self, app: ASGIApp, token: str, port: int, first_page: str = PAGES[0]) -> None:
        self.app = app
        self._token = token
        self._first_page = first_page
        self._hosts = {f"{LOOPBACK}:{port}", f"localhost:{port}"}
        if port == 80:  # a browser leaves the default port out of the Host header
            self._hosts |= {LOOPBACK, "localhost"}
        sockets = " ".join(f"ws://{host}" for host in sorted(self._hosts))
        self._headers = {
            # The toolkit needs inline scripts. Nothing may come from, or go to, another address.
            "Content-Security-Policy": "default-src 'self'; script-src 'self' 'unsafe-inline' 'unsafe-eval'; "
            f"style-src 'self' 'unsafe-inline'; img-src 'self' data:; connect-src 'self' {sockets}; "
            "object-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
            "Referrer-Policy": "same-origin",
            "X-Content-Type-Options": "nosniff",
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Answer a request, or pass it on."""

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(self._headers)
            await send(message)

        answer = None if scope["type"] == "lifespan" else self._own_answer(scope)
        if answer is not None and scope["type"] == "websocket":
            await send({"type": "websocket.close"})  # before the handshake, this is a 403
        else:
            await (answer or self.app)(scope, receive, with_headers)

    def _is_token(self, text: str) -> bool:
        return secrets.compare_digest(text.encode(errors="replace"), self._token.encode())

    def _own_answer(self, scope: Scope) -> Response | None:
        """Return the refusal or the redirect that a request gets here, or None if it may pass."""
        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()
        if host not in self._hosts or any(origin != f"http://{host}" for origin in headers.getlist("origin")):
            return PlainTextResponse("The workbench answers only its own pages, on this machine.", 403)
        first, _, rest = scope["path"].lstrip("/").partition("/")
        in_path = self._is_token(first)
        query = parse_qs(scope["query_string"].decode("latin-1"))
        if not in_path and not self._is_token(query.get("token", [""])[0]):
            return PlainTextResponse("Open the address that `bayesmaint app` printed, with its token.", 403)
        if not (in_path and rest):
            return RedirectResponse(f"/{self._token}/{first if first in PAGES else self._first_page}", 303)
        if "transfer-encoding" in headers:
            return PlainTextResponse("An upload must state its length.", 411)
        if int(headers.get("content-length", 0)) > MAX_UPLOAD_BYTES + _FORM_BYTES:
            return PlainTextResponse(f"The file is larger than the limit of {MAX_UPLOAD_MB} MB.", 413)
        return None
