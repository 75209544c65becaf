import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest

from blade.client import Client, connection


class Gateway(ThreadingHTTPServer):
    """A faulty network in front of the real service.

    `fault(method, path)` returns None to pass a request on, "lose request", "lose answer", or an answer of
    its own as (status, headers, body).
    """

    def __init__(self, upstream):
        super().__init__(("127.0.0.1", 0), Relay)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.upstream = httpx.Client(base_url=upstream, timeout=60, trust_env=False)
        self.fault = lambda method, path: None
        self.seen = []

    def fail(self, ending, *faults):
        """Apply the faults in turn to the next requests whose path has this ending."""
        queue = list(faults)
        self.fault = lambda method, path: queue.pop(0) if queue and path.endswith(ending) else None


class Relay(BaseHTTPRequestHandler):
    def relay(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        path = self.path.partition("?")[0]
        self.server.seen.append({"path": path, "headers": self.headers, "time": time.monotonic()})
        outcome = self.server.fault(self.command, path)
        if outcome in (None, "lose answer"):
            headers = {name: value for name, value in self.headers.items() if name != "Host"}
            answer = self.server.upstream.request(self.command, self.path, content=body, headers=headers)
            kept = {name: answer.headers[name] for name in ("date", "retry-after") if name in answer.headers}
            outcome = outcome or (answer.status_code, kept, answer.content)
        if isinstance(outcome, tuple):
            status, headers, content = outcome
            self.send_response_only(status)
            for name, value in {**headers, "Content-Length": len(content)}.items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(content)

    do_GET = do_POST = do_PATCH = relay


@pytest.fixture
def gateway(live_url):
    with Gateway(live_url) as server, server.upstream:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def connect(gateway, tmp_path, monkeypatch):
    """Makes clients that share an outbox, as an instrument does when it is restarted."""
    monkeypatch.setattr(connection, "_FIRST_DELAY", 0.01)
    monkeypatch.delenv("BLADE_API_KEY", raising=False)
    clients = []

    def connect(**options):
        clients.append(Client(gateway.url, **{"outbox": tmp_path / "outbox", **options}))
        return clients[-1]

    yield connect
    for client in clients:
        client.close()


@pytest.fixture
def listed(gateway):
    """What the service itself holds, past any fault."""

    def listed(campaign, what):
        return gateway.upstream.get(f"/v1/campaigns/{campaign.id}/{what}?limit=1000").json()["items"]

    return listed
