"""Results as JSON over a WebSocket."""

import json
import logging
import re
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from typing import Any

from websockets.asyncio.server import ServerConnection, broadcast, serve

from stridemark.datasets.errors import StridemarkError

_LOCAL_PAGES = re.compile(r"https?://(localhost|127\.0\.0\.1|\[::1\])(:\d+)?")


async def _listen(connection: ServerConnection) -> None:
    await connection.wait_closed()


@asynccontextmanager
async def serving(
    host: str, port: int, origins: Sequence[str]
) -> AsyncIterator[tuple[str, Callable[[dict[str, Any]], None]]]:
    """The address, and a function that sends to every client without waiting for any.

    Any web page can try to reach a port on this machine, so pages from elsewhere are refused unless
    their origin is named. Programs send no origin.
    """
    allowed: list[Any] = [None, _LOCAL_PAGES, *origins]
    quiet = logging.Logger("stridemark.websocket", logging.CRITICAL)
    try:
        server = await serve(
            _listen, host, port, origins=allowed, max_size=1024, close_timeout=1, logger=quiet
        )
    except (OSError, OverflowError) as error:
        raise StridemarkError(
            f"Could not listen on {host}:{port}: {error}. Choose another --port, or --no-server."
        ) from error
    async with server:
        name, bound_port = next(iter(server.sockets)).getsockname()[:2]
        if ":" in name:  # An IPv6 address.
            name = f"[{name}]"
        address = f"ws://{name}:{bound_port}"
        yield address, lambda message: broadcast(server.connections, json.dumps(message))
