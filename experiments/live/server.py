"""Serves the live page, to this computer only."""

import os
import socket
import tempfile
import warnings
from collections.abc import Callable, Mapping
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from crowd.errors import InputError
from crowd.files.atomic import write_json
from crowd.scenario.load import load_scenario, naming
from experiments.live.model import LiveModel

LOOPBACK = "127.0.0.1"
SCENARIO_VARIABLE = "CROWD_LIVE_SCENARIO"
SOLARA_SETTINGS = {
    "SOLARA_APP": "experiments.live.page",
    "SOLARA_MODE": "production",
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
}
MISSING_EXTRA = "The live page needs the 'live' extra. In the project's folder: pip install '.[live]'"


def serve(scenario: str, changes: Mapping[str, Any], port: int, announce: Callable[[str], None]) -> None:
    """Serve until interrupted. `announce` is given the page's address. Port 0 takes any free one."""
    if not all(map(find_spec, ("solara", "altair"))):
        raise InputError(MISSING_EXTRA)
    setup = load_scenario(scenario, changes)
    with naming(scenario):
        LiveModel(setup).step()  # refuses bad input, and compiles, before a browser is waiting
    try:
        listener = socket.create_server((LOOPBACK, port))
    except (OSError, OverflowError) as error:
        raise InputError(f"Cannot listen on port {port} ({error}). Choose another --port.") from error
    with listener, tempfile.TemporaryDirectory() as folder:
        port, manifest = listener.getsockname()[1], Path(folder, "manifest.json")
        write_json(manifest, {"scenario": setup.to_dict()})
        os.environ.update(SOLARA_SETTINGS | {SCENARIO_VARIABLE: str(manifest)})
        import uvicorn

        server = uvicorn.Server(uvicorn.Config(own_pages_only(_solara_app(), port), log_level="warning"))
        announce(f"http://{LOOPBACK}:{port}")
        server.run([listener])


def own_pages_only(app: Any, port: int) -> Any:
    """Refuse requests that another web site makes through the user's browser, which loopback lets in."""
    hosts = {f"{name}:{port}".removesuffix(":80") for name in (LOOPBACK, "localhost")}

    async def guarded(scope: dict[str, Any], receive: Any, send: Any) -> None:
        headers = {key.decode("latin-1"): value.decode("latin-1") for key, value in scope.get("headers", ())}
        host = headers.get("host")
        is_own = host in hosts and headers.get("origin", f"http://{host}") == f"http://{host}"
        if is_own or scope["type"] == "lifespan":
            await app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await send({"type": "http.response.start", "status": 403, "headers": []})
            await send({"type": "http.response.body", "body": b"This page is for this computer only."})

    return guarded


def _solara_app() -> Any:
    """Solara reads its settings as it is imported. Given its assets, it is kept from fetching any."""
    # Advice to Mesa's authors, and about serving over HTTPS, that a user could do nothing with.
    for advice in (r"(?s).*rules of hooks", "Cookies with samesite"):
        warnings.filterwarnings("ignore", message=advice)
    from solara.server import settings
    from solara.server.starlette import app
    from starlette.routing import Mount
    from starlette.staticfiles import StaticFiles

    if any(metadata.distributions(name="solara-assets")):
        app.routes.insert(0, Mount("/_solara/cdn", StaticFiles(directory=settings.assets.proxy_cache_dir)))
    return app
