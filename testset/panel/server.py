"""Serves the page, its socket and the reports, on loopback."""

import asyncio
import json
import secrets
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import uvicorn
from pydantic import ValidationError
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, Response
from starlette.routing import Route, WebSocketRoute
from starlette.websockets import WebSocket, WebSocketDisconnect

from testset.arguments import argument
from testset.errors import InputError
from testset.panel.access import HOST, Access, Gate
from testset.panel.board import Section
from testset.panel.control import Control
from testset.panel.desk import Desk
from testset.panel.orders import ORDER, Answer, Signal
from testset.report.render.html import escaping_templates

MOST_PAGES = 8
_MOST_MESSAGE_BYTES = 16_384
_SEND_S = 0.05
_CLOSING_S = 2.0
_PRIVATE = {"Cache-Control": "no-store", "Referrer-Policy": "no-referrer", "X-Content-Type-Options": "nosniff"}
_NOTHING_FROM_OUTSIDE = "default-src 'none'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"


@contextmanager
def serve(desk: Desk, port: int) -> Iterator[Access]:
    """Listen until the block is left. A port of 0 is any that is free."""
    with _listening(port) as listener:
        access, control = Access(listener.getsockname()[1]), Control(desk.give_up)
        pages = _Pages(desk, control)
        routes = [Route("/", _page), Route("/report", pages.report), WebSocketRoute("/socket", pages.talk)]
        config = uvicorn.Config(
            Gate(Starlette(routes=routes), access),
            lifespan="off",
            ws="websockets-sansio",
            ws_max_size=_MOST_MESSAGE_BYTES,
            ws_per_message_deflate=False,
            proxy_headers=False,
            server_header=False,
            log_config=None,
            log_level="error",
            access_log=False,
            timeout_graceful_shutdown=1,
        )
        server, closing = uvicorn.Server(config), threading.Event()
        serving = threading.Thread(target=server.run, args=([listener],), daemon=True)
        serving.start()
        threading.Thread(target=control.watch, args=(closing,), daemon=True).start()
        try:
            yield access
        finally:
            closing.set()
            server.should_exit = True
            serving.join(_CLOSING_S)


def _listening(port: int) -> socket.socket:
    listener = socket.socket()
    if sys.platform == "win32":  # there, reuse would let another user's program take the port over
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_EXCLUSIVEADDRUSE, 1)
    else:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((HOST, port))
        listener.listen()
    except OSError as error:
        listener.close()
        raise InputError(f"port {port} cannot be used ({error.strerror}). Give another {argument('port')}.") from None
    return listener


async def _page(request: Request) -> Response:
    nonce = secrets.token_urlsafe()
    own = f"script-src 'nonce-{nonce}'; style-src 'nonce-{nonce}'; connect-src ws://{request.headers['host']}"
    html = escaping_templates("testset.panel").get_template("panel.html").render(nonce=nonce)
    return HTMLResponse(html, headers=_PRIVATE | {"Content-Security-Policy": f"{_NOTHING_FROM_OUTSIDE}; {own}"})


class _Pages:
    def __init__(self, desk: Desk, control: Control) -> None:
        self._desk, self._control = desk, control
        self._open = 0

    async def report(self, request: Request) -> Response:
        """It is always written from the run's record, so no page that somebody left in the folder is ever served."""
        is_pdf = request.query_params.get("format") == "pdf"
        try:
            content = await asyncio.wrap_future(self._desk.report(request.query_params.get("run", ""), is_pdf))
        except InputError as error:
            return PlainTextResponse(f"There is no report: {error}", 409, _PRIVATE)
        if is_pdf:
            saved = {"Content-Disposition": 'attachment; filename="report.pdf"'}
            return Response(content, headers=_PRIVATE | saved, media_type="application/pdf")
        policy = f"{_NOTHING_FROM_OUTSIDE}; style-src 'unsafe-inline'"
        return HTMLResponse(content, headers=_PRIVATE | {"Content-Security-Policy": policy})

    async def talk(self, page: WebSocket) -> None:
        if self._open >= MOST_PAGES:
            await page.close()
            return
        await page.accept()
        self._open += 1
        self._control.offer(page)
        sending = asyncio.create_task(self._send(page))
        try:
            while (message := await page.receive())["type"] == "websocket.receive":
                self._control.heard(page)
                self._take(page, message.get("text") or message.get("bytes") or "")
        finally:
            self._control.leave(page)
            self._open -= 1
            sending.cancel()

    async def _send(self, page: WebSocket) -> None:
        """The page answers each message, since a browser slows the timers of a tab that is hidden."""
        seen: dict[str, Section | None] = {}
        with suppress(WebSocketDisconnect, RuntimeError):
            while True:
                news: dict[str, Any] = {**self._desk.board.news(seen), "in_control": self._control.page is page}
                await page.send_text(json.dumps(news))
                await asyncio.sleep(_SEND_S)

    def _take(self, page: WebSocket, text: str | bytes) -> None:
        desk, in_control = self._desk, self._control.page is page
        try:
            order = ORDER.validate_json(text)
        except ValidationError as error:
            first = error.errors()[0]
            desk.board.tell(f"{' '.join(map(str, first['loc'][1:])) or 'the order'}: {first['msg']}.", "refused")
            return
        if isinstance(order, Signal):
            if order.do == "off":
                desk.switch_off()
            elif order.do == "disarm":
                desk.give_up("the bench was disarmed.")
            elif order.do == "take":
                self._control.take(page)
        elif not in_control:
            desk.board.tell("another page is in control.", "refused")
        elif isinstance(order, Answer):
            desk.questions.answer(order.question, order.text)
        else:
            desk.hand_in(order)
