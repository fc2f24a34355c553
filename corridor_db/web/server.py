"""Listening for requests."""

import os
import re
import socket
from collections.abc import Callable
from typing import Self
from urllib.parse import quote

import uvicorn
from starlette.requests import Request
from starlette.types import Receive, Scope, Send

from corridor_db.errors import InputError
from corridor_db.web.app import app_for
from corridor_db.web.catalogue import Catalogue
from corridor_db.web.guard import Guard, is_loopback
from corridor_db.web.jobs import BusyError, Jobs
from corridor_db.web.replies import Reply, failure

MAX_CONNECTIONS = 200
_OPENSTREETMAP = {
    "url": "https://tile.openstreetmap.org/{z}/{x}/{y}.png",
    "credit": "© OpenStreetMap contributors",
    "licence": "https://www.openstreetmap.org/copyright",
}
_TOKEN_REMEDY = "Set CORRIDOR_DB_TOKEN or --token to a secret of at least 16 ASCII characters, with no spaces."


class Listener:
    """It takes its port at once, so that one in use is an error before any raster is read."""

    def __init__(self, host: str, port: int, token: str | None, base_map: str | None) -> None:
        if token is None and not is_loopback(host):
            raise InputError(
                f"On {host or 'every address'}, other machines could use the map, so it needs a token. {_TOKEN_REMEDY}"
            )
        if token is not None and not re.fullmatch(r"[!-~]{16,}", token):
            raise InputError(f"The token is too short, or has other characters. {_TOKEN_REMEDY}")
        url = _OPENSTREETMAP["url"] if base_map is None else base_map
        origin = re.match(r"https?://([A-Za-z0-9.-]+)(:\d+)?(?=/)", url)
        if not origin or not all(f"{{{part}}}" in url for part in "zxy"):
            raise InputError(f"--base-map is {url!r}. Give one host's tiles, as https://HOST/{{z}}/{{x}}/{{y}}.png.")
        self._base_map = _OPENSTREETMAP if base_map is None else {"url": url, "credit": f"Base map from {origin[1]}"}
        self._token, self._pictures_from = token, origin[0]
        host = host.strip("[]")
        try:
            self._socket = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        except OSError as error:
            reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
            raise InputError(
                f"Cannot listen on {host}, port {port}: {reason}. Give another --port or --host."
            ) from None
        # Each connection takes this over. Without it, the second part of a small answer would wait for 40 ms.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        name = socket.gethostname() if host in ("", "0.0.0.0", "::") else f"[{host}]" if ":" in host else host
        self.address = (
            f"http://{name}:{self._socket.getsockname()[1]}/{f'?token={quote(token, safe=str())}' if token else ''}"
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self._socket.close()

    def run(self, catalogue: Catalogue, time_limit: float, when_listening: Callable[[], None]) -> None:
        """Serve until Ctrl-C or SIGTERM. A question may take `time_limit` seconds."""
        jobs = Jobs[Reply](time_limit)
        app = app_for(catalogue, jobs, self._base_map)

        # Uvicorn's own limit would answer in plain text.
        async def unless_busy(scope: Scope, receive: Receive, send: Send) -> None:
            if len(server.server_state.connections) < MAX_CONNECTIONS:
                await app(scope, receive, send)
                return
            busy = BusyError(f"The server is busy: it has {MAX_CONNECTIONS} connections open. Ask again soon.")
            await failure(busy)._replace(headers={"Connection": "close"}).response(Request(scope))(scope, receive, send)

        guarded = Guard(unless_busy, self._token, self._pictures_from)
        # A log of requests would hold the token.
        quiet = {"access_log": False, "log_level": "warning", "server_header": False}
        config = uvicorn.Config(
            guarded,
            interface="asgi3",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            timeout_graceful_shutdown=2,
            **quiet,  # type: ignore[arg-type]
        )

        class Server(uvicorn.Server):
            async def startup(self, sockets: list[socket.socket] | None = None) -> None:
                await super().startup(sockets)
                when_listening()

            async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
                jobs.stop()
                await super().shutdown(sockets)

        server = Server(config)
        server.run([self._socket])
