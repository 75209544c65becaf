"""Runs the application on a socket, and stops it cleanly."""

import contextlib
import errno
import gc
import signal
import socket
import sys
from typing import Any

import uvicorn
from fastapi import FastAPI
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from blade.app.api.problems import PROBLEM_MEDIA_TYPE, problem_response
from blade.app.cli.errors import CommandError
from blade.core.base.errors import quoted

_DRAIN_SECONDS = 8
_OPEN_FILES = 65_536
# Longer than clients and proxies keep an idle connection, so that none is closed under a request.
_KEEP_ALIVE_SECONDS = 75


def resolve(host: str, port: int) -> tuple[socket.AddressFamily, Any]:
    try:
        found = socket.getaddrinfo(host or None, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)
    except (OSError, UnicodeError):
        raise CommandError(f"--host: {quoted(host)} is no address; try 127.0.0.1") from None
    family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return family, address


def bind(family: socket.AddressFamily, address: Any) -> socket.socket:
    try:
        listener = socket.create_server(address, family=family)
    except OSError as error:
        host, port = address[:2]
        if error.errno == errno.EADDRINUSE:
            raise CommandError(f"port {port} is taken; stop what uses it, or choose another --port") from None
        raise CommandError(
            f"can't listen on {host}:{port} ({error.strerror}); check --host and --port"
        ) from None
    # asyncio's own loop leaves Nagle's algorithm on for such a socket, which costs 40 ms a request.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def allow_many_connections() -> None:
    """Each instrument keeps one open, and a process usually starts with room for only 1,024 files."""
    with contextlib.suppress(ImportError, OSError, ValueError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < _OPEN_FILES:
            wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(_OPEN_FILES, hard)
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def run(app: FastAPI, listener: socket.socket) -> None:
    allow_many_connections()
    # A post needs the interpreter back dozens of times, which a large upload would each delay by 5 ms.
    sys.setswitchinterval(0.001)
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        http=_Protocol,
        ws="none",
        lifespan="on",
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=_DRAIN_SECONDS,
    )
    # Once it has stopped, uvicorn raises the signal again. A clean stop is no failure.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt):
        _Server(config, app, listener).run([listener])


class _Protocol(HttpToolsProtocol):
    def send_400_response(self, msg: str) -> None:
        """A request that never reaches the application gets a problem document too."""
        detail = "the request is not valid HTTP; escape its URL and keep that under 64 kB"
        body = problem_response({}, 400, detail).body
        head = f"Content-Type: {PROBLEM_MEDIA_TYPE}\r\nContent-Length: {len(body)}\r\nConnection: close"
        self.transport.write(f"HTTP/1.1 400 Bad Request\r\n{head}\r\n\r\n".encode() + body)
        self.transport.close()


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, app: FastAPI, listener: socket.socket) -> None:
        super().__init__(config)
        self._service = app.state.service
        host, port = listener.getsockname()[:2]
        self._url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        # A large upload makes millions of short-lived objects, and would set off collection after collection.
        gc.freeze()
        gc.set_threshold(20_000)
        print(f"BLADE is serving on {self._url}", flush=True)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._service.release_waiters()
        await super().shutdown(sockets)
