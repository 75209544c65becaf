"""Looks for server errors and departures from the OpenAPI document, on both databases.

Schemathesis generates requests from the document. Few of those get past the checks that span fields, so
valid requests with one hostile value each follow. Takes about five minutes.
"""

import copy
import json
import random
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import httpx

from benchmarks import harness
from benchmarks.deployments import PAGE
from tests.support import samples
from tests.support.commands import blade
from tests.support.processes import serve, worker
from tests.support.servers import PostgresServer, Process, RedisServer

_NUMBERS = [0, -1, 0.5, 2**31, 2**53, 2**63, 10**30, 1e308, -1e308, 5e-324, float("nan"), float("inf")]
_TEXTS = ["", "\0", "\ud800", "x" * 1000, "😀" * 300, "%s{0}'\"\\", "../..", "1/0", "log(-c)", "t", "x_t"]
_SHAPES: list[Any] = [None, True, [], {}, [None], [[]], {"": None}]


@contextmanager
def keyed_service(urls: tuple[str, str] | None) -> Iterator[tuple[list[Process], httpx.Client]]:
    """The embedded service, or one on PostgreSQL and Redis: its processes, and an admin's client."""
    settings = {"BLADE_WORKERS": "1", "BLADE_LOG_LEVEL": "error", "BLADE_MAX_JOB_SECONDS": "30"}
    if urls is not None:
        settings |= {"BLADE_DATABASE_URL": urls[0], "BLADE_BROKER_URL": urls[1]}
    service = serve(env=settings)
    place = {"BLADE_DATA_DIR": str(service.data_dir), **settings}
    blade("migrate", env=place)
    headers = {"Authorization": f"Bearer {blade('keys', 'create', env=place).out.strip()}"}
    with service, httpx.Client(base_url=service.url, headers=headers, timeout=90, trust_env=False) as client:
        if urls is None:
            yield [service], client
        else:
            with worker(*urls, env=settings) as celery:
                yield [service, celery], client


def logged_crashes(processes: list[Process]) -> list[str]:
    """A job that crashes on what a request stored gives no 5xx, so only the log shows it."""
    lines = (line for process in processes for line in process.log().splitlines())
    return [json.loads(line)["exception"] for line in lines if '"exception": ' in line]


def run_schemathesis(client: httpx.Client, examples: int, phases: str) -> tuple[int, str | None]:
    """The number of requests generated, and the report if anything was found."""
    kept, changed, deleted = (samples.fitted_campaign(client) for _ in range(3))
    # Without real ids nearly every request would end at a 404. Links, in the stateful phase, bring their own.
    config = [
        "[checks]",
        # JSON Schema can't say that bounds must name the states, so valid-looking data may be refused.
        "positive_data_acceptance.enabled = false",
        # A retracted measurement stays on record.
        "use_after_free.enabled = false",
        *_with_ids('include-name = "DELETE /v1/campaigns/{campaign_id}"', deleted),
        *_with_ids('include-method = ["PATCH", "DELETE"]', changed),
        *_with_ids('include-method = ["GET", "POST"]', kept),
    ]
    command = [sys.executable, "-m", "schemathesis.cli", "run", str(client.base_url.join("/openapi.json"))]
    command += ["--phases", phases, "--max-examples", str(examples), "--seed", "0", "--no-color"]
    command += ["--generation-database", "none", "--suppress-health-check", "all", "--request-timeout", "90"]
    command += ["--header", f"Authorization: {client.headers['Authorization']}"]
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "schemathesis.toml").write_text("\n".join(config))
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    generated = re.search(r"(\d+) generated", run.stdout)
    return int(generated[1]) if generated else 0, run.stdout + run.stderr if run.returncode else None


def _with_ids(selector: str, ids: Mapping[str, object]) -> list[str]:
    values = ", ".join(f'"path.{name}" = {json.dumps(value)}' for name, value in ids.items())
    return ["[[operations]]", selector, f'parameters = {{ {values}, "query.wait" = 0 }}']


def run_mutations(client: httpx.Client, count: int) -> list[str]:
    """Each request that met a server error. What a request managed to store is read back too."""
    fitted, pool, pde = (
        f"/v1/campaigns/{campaign}"
        for campaign in (
            samples.fitted_campaign(client)["campaign_id"],
            samples.pool_campaign(client),
            samples.pde_campaign(client),
        )
    )
    point = {"kind": "point", "values": {"c": 1, "dose": 0, "c_t": 2, "well": "A1"}, "suggestion_id": None}
    valid = [
        ("POST", "/v1/campaigns", samples.POOL_CAMPAIGN),
        ("POST", "/v1/campaigns/import", client.get(f"{pool}/export").json()),
        ("POST", "/v1/campaigns/import", client.get(f"{fitted}/export").json()),
        ("PATCH", f"/v1/campaigns/{samples.pool_campaign(client)}", samples.POOL_CAMPAIGN),
        ("POST", f"{pool}/measurements", {"measurements": [point, samples.RUN]}),
        ("POST", f"{pool}/pool", {"pool": {"c": [3], "dose": [1], "well": ["B2"]}}),
        ("POST", f"{pde}/measurements", {"measurements": [samples.FIELD]}),
        ("POST", f"{fitted}/next-batch", {"instrument": "rig", "size": 1}),
        ("POST", f"{fitted}/forecasts", samples.FORECAST),
    ]
    generator, faults = random.Random(0), []
    for index in range(count):
        method, url, body = valid[index % len(valid)]
        mutant, change = _mutated(body, generator)
        answers = [client.request(method, url, content=json.dumps(mutant))]
        if answers[0].is_success:
            campaign = "/".join(answers[0].headers.get("Location", url).split("/")[:4])
            reads = ("", "/model", "/models", "/export", "/suggestions", "/measurements.csv", "/model.py")
            answers += [client.get(campaign + read) for read in reads]
        faults += [f"{method} {url} with {change}: {one.url.path}" for one in answers if one.is_server_error]
    return faults


def _mutated(body: Any, generator: random.Random) -> tuple[Any, str]:
    mutant = parent = copy.deepcopy(body)
    path = []
    while True:
        step: Any = generator.choice(list(parent) if isinstance(parent, dict) else range(len(parent)))
        path.append(step)
        if not (isinstance(parent[step], dict | list) and parent[step]) or generator.random() < 0.1:
            break
        parent = parent[step]
    same_type: list[Any] = _TEXTS if isinstance(parent[step], str) else _NUMBERS
    parent[step] = generator.choice(same_type if generator.random() < 0.7 else [*_SHAPES, *_TEXTS, *_NUMBERS])
    return mutant, f"{path} = {parent[step]!r:.40}"


def main() -> None:
    parser = harness.options(__doc__)
    parser.add_argument("--examples", type=int, default=10, help="for each operation")
    parser.add_argument("--mutations", type=int, default=600)
    parser.add_argument("--phases", default="examples,coverage,fuzzing,stateful")
    arguments = parser.parse_args()
    rows, findings = [], []
    with PostgresServer() as postgres, RedisServer() as redis:
        for name, urls in (("SQLite", None), ("PostgreSQL", (postgres.url, redis.url))):
            with keyed_service(urls) as (processes, client):
                generated, report = run_schemathesis(client, arguments.examples, arguments.phases)
                faults = run_mutations(client, arguments.mutations)
                crashes = logged_crashes(processes)
            findings += [*filter(None, [report]), *faults, *crashes]
            rows.append(
                [
                    name,
                    f"{generated:,}",
                    "some" if report else 0,
                    f"{arguments.mutations:,}",
                    len(faults),
                    len(crashes),
                ]
            )
    header = ["Database", "Schemathesis cases", "Failures", "Mutated requests", "5xx", "Logged crashes"]
    command = "python -m benchmarks.fuzz_api"
    harness.publish("fuzz-api", "API fuzzing", command, harness.table(header, rows), arguments.write, PAGE)
    if findings:
        raise SystemExit("\n".join(findings))


if __name__ == "__main__":
    main()
