"""Who may use the panel: only a page from this very server, on this computer, that has its token."""

import secrets
from dataclasses import dataclass, field

from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

HOST = "127.0.0.1"


@dataclass
class Access:
    port: int
    token: str = field(default_factory=secrets.token_urlsafe)
    _ticket: str | None = None

    @property
    def address(self) -> str:
        return f"http://{HOST}:{self.port}/?token={self.token}"

    def single_use_address(self) -> str:
        """For a browser's command line, which other users of the computer can read."""
        self._ticket = secrets.token_urlsafe()
        return f"http://{HOST}:{self.port}/?ticket={self._ticket}"

    def takes_ticket(self, given: str) -> bool:
        if self._ticket is None or not _same(given, self._ticket):
            return False
        self._ticket = None
        return True

    def is_from_here(self, request: HTTPConnection) -> bool:
        """Another site's name may resolve to this address, and its pages may send requests to it."""
        host, origin = request.headers.get("host"), request.headers.get("origin")
        if host not in (f"{HOST}:{self.port}", f"localhost:{self.port}"):
            return False
        return origin == f"http://{host}" or (origin is None and request.scope["type"] == "http")


class Gate:
    """Refuses every request that `access` does not allow, before the application sees it."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request, access = HTTPConnection(scope), self._access
        is_from_here = access.is_from_here(request)
        if is_from_here and _same(request.query_params.get("token", ""), access.token):
            await self._app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            response: Response = PlainTextResponse("Open the address that `testset panel` printed.", 403)
            if is_from_here and access.takes_ticket(request.query_params.get("ticket", "")):
                response = RedirectResponse(access.address, 303)
            await response(scope, receive, send)


def _same(given: str, secret: str) -> bool:
    return secrets.compare_digest(given.encode(errors="replace"), secret.encode())
