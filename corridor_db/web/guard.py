"""Who may ask. Without a token that is this machine's own users, and never a page from another site in their browser.

Such a page could send requests here, and the browser then names its origin. Or it could have its own host name
resolve to 127.0.0.1, and the browser then names that host. Both are refused.
"""

import hashlib
import hmac
import ipaddress
import re
from dataclasses import dataclass
from html import escape
from urllib.parse import urlencode

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# A form with no action goes to the page's own address, and so keeps the question after its #.
_ASKING_FOR_TOKEN = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>corridor-db</title><link rel="icon" href="data:,">
<h1>corridor-db</h1><p>This server needs its token. {said}</p>
<form>{kept}<label>Token <input name="token" type="password" required autofocus></label>
<button>Open the map</button></form>
"""


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


@dataclass(frozen=True)
class Guard:
    app: ASGIApp
    token: str | None
    pictures_from: str
    """The origin of the base map."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_rules(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(self._rules)
            await send(message)

        if scope["type"] == "http":
            await (self._instead(Request(scope)) or self.app)(scope, receive, send_with_rules)

    @property
    def _rules(self) -> dict[str, str]:
        return {
            "Content-Security-Policy": f"default-src 'self'; img-src 'self' data: {self.pictures_from}; "
            "base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
            "Cross-Origin-Resource-Policy": "same-origin",
            "Referrer-Policy": "strict-origin",
            "X-Content-Type-Options": "nosniff",
            "Cache-Control": "no-cache, private",
        }

    def _instead(self, request: Request) -> Response | None:
        """What to send in place of an answer, if anything."""
        host, origin = request.headers.get("host", ""), request.headers.get("origin")
        # The port may be any, since a tunnel changes it.
        if self.token is None and not is_loopback(re.sub(r":\d+$", "", host)):
            return _refusal(403, "This server answers only to 127.0.0.1 and localhost. For others, give it a token.")
        is_followed_link = request.method == "GET" and request.headers.get("sec-fetch-dest") == "document"
        is_foreign = request.headers.get("sec-fetch-site") in ("cross-site", "same-site") and not is_followed_link
        if is_foreign or origin not in (None, f"http://{host}", f"https://{host}"):
            return _refusal(403, "This server does not answer pages from other origins. Use its own page.")
        return None if self.token is None else self._unless_admitted(request, self.token)

    def _unless_admitted(self, request: Request, token: str) -> Response | None:
        # Cookies are shared by all ports of a host, so each token has its own.
        cookie, key = f"corridor_db_{_digest(f'name {token}')[:8]}", _digest(f"cookie {token}")
        is_page, study = request.scope["path"] == "/", request.query_params.get("study")
        if is_page and _is_same(request.query_params.get("token", "").strip(), token):
            # The token leaves the address, which people share. The browser keeps the question after the #.
            entered = RedirectResponse("./" if study is None else f"./?{urlencode({'study': study})}", 303)
            entered.set_cookie(cookie, key, httponly=True, samesite="lax")
            return entered
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        if (scheme.lower() == "bearer" and _is_same(given, token)) or _is_same(request.cookies.get(cookie, ""), key):
            return None
        refused = _refusal(401, "This server needs its token. Open /?token=TOKEN, or send Authorization: Bearer TOKEN.")
        if is_page and "text/html" in request.headers.get("accept", ""):
            kept = "" if study is None else f'<input type="hidden" name="study" value="{escape(study)}">'
            said = "That is not its token." if "token" in request.query_params else "Whoever runs it has that."
            refused = HTMLResponse(_ASKING_FOR_TOKEN.format(said=said, kept=kept), 401)
        refused.headers["WWW-Authenticate"] = "Bearer"
        return refused


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def _is_same(given: str, secret: str) -> bool:
    return hmac.compare_digest(_digest(given), _digest(secret))


def _refusal(status: int, message: str) -> Response:
    return JSONResponse({"error": message}, status)
