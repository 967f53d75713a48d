"""The page's server. It listens on loopback, and answers only its own page, under a secret path."""

import asyncio
import itertools
import secrets
import socket
import webbrowser
from collections.abc import Awaitable, Callable
from importlib import resources

import uvicorn
from pydantic import ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send
from threadpoolctl import threadpool_limits

from nearfocus.workflow import console

from .edits import Edits
from .session import Session

HOST = "127.0.0.1"
MAX_REQUEST_BYTES = 2**20
_FILES = {
    "": ("page.html", "text/html"),
    "page.css": ("page.css", "text/css"),
    "page.js": ("page.js", "text/javascript"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}

Endpoint = Callable[[Request], Awaitable[Response]]


def serve(session: Session, port: int, *, browser: bool) -> None:
    """Until Ctrl-C. A `port` of 0 takes a free one."""
    with socket.create_server((HOST, port)) as listener:
        port, secret = listener.getsockname()[1], secrets.token_urlsafe(16)
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each answer waits 40 ms
        app = _own_page_only(Starlette(routes=_routes(session, secret)), port)
        address = f"http://{HOST}:{port}/{secret}/"
        console.say(f"The page is at {address}\nPress Ctrl-C to stop.")
        if browser:
            webbrowser.open(address)
        config = uvicorn.Config(
            app, log_level="warning", lifespan="off", ws="none", timeout_graceful_shutdown=1
        )
        with threadpool_limits(1 if session.is_small else None):  # idle threads would slow the browser
            uvicorn.Server(config).run([listener])


def _own_page_only(app: ASGIApp, port: int) -> ASGIApp:
    """A page elsewhere can send requests here, or point its own name at this address."""
    hosts = {f"{name}:{port}" for name in (HOST, "localhost")}

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        headers = Headers(scope=scope)
        host = headers.get("host")
        is_own = host in hosts and headers.get("origin") in (None, f"http://{host}")
        await (app if is_own else PlainTextResponse("This is not the page's own address.", 403))(
            scope, receive, send
        )

    return guarded


def _routes(session: Session, secret: str) -> list[Route]:
    busy, numbers, latest = asyncio.Lock(), itertools.count(), -1

    def file(name: str, kind: str) -> Endpoint:
        content = (resources.files(__package__) / "data" / name).read_bytes()

        async def send(_: Request) -> Response:
            return Response(content, headers=_HEADERS, media_type=kind)

        return send

    def action(work: Callable[[Edits], Response], *, may_drop: bool = False) -> Endpoint:
        async def act(request: Request) -> Response:
            nonlocal latest
            edits, number = await _edits(request), next(numbers)
            latest = number if may_drop else latest
            async with busy:
                if may_drop and number != latest:
                    return Response(status_code=204)  # a newer one is waiting
                try:
                    return await run_in_threadpool(work, edits)
                except (ValueError, OSError) as error:
                    raise HTTPException(422, str(error)) from None

        return act

    async def setup(_: Request) -> Response:
        return JSONResponse(await run_in_threadpool(session.setup), headers=_HEADERS)

    actions = {
        "solve": action(lambda edits: JSONResponse(session.solve(edits)), may_drop=True),
        "currents": action(lambda edits: Response(session.currents(edits), media_type="text/csv")),
        "save": action(lambda edits: JSONResponse({"saved": str(session.save(edits))})),
    }
    return [
        *(Route(f"/{secret}/{path}", file(*named)) for path, named in _FILES.items()),
        Route(f"/{secret}/setup", setup),
        *(Route(f"/{secret}/{path}", endpoint, methods=["POST"]) for path, endpoint in actions.items()),
    ]


async def _edits(request: Request) -> Edits:
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_REQUEST_BYTES:
            raise HTTPException(413, f"a request may have {MAX_REQUEST_BYTES:,} bytes at most")
    try:
        return Edits.model_validate_json(body)
    except ValidationError as error:
        first = error.errors()[0]
        raise HTTPException(400, f"{'.'.join(map(str, first['loc'])):.80}: {first['msg']:.300}") from None
