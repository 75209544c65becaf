"""No image is built here. The files are checked statically, and their commands run outside a container."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from pathlib import Path

import httpx
import psycopg
import pytest
import yaml

from tests.support import samples
from tests.support.servers import Process, free_port

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", "")
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
SERVICES = COMPOSE["services"]
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
PASSWORD = "p@ss/w:rd%20#"


def instructions(name):
    return re.findall(rf"^{name} (.*)$", DOCKERFILE, re.MULTILINE)


def command_of(name):
    return SERVICES[name].get("command") or json.loads(instructions("CMD")[0])


def health_check_of(name):
    if "healthcheck" in SERVICES[name]:
        return SERVICES[name]["healthcheck"]["test"][1:]
    return json.loads(instructions("HEALTHCHECK")[0].partition("CMD")[2])


@pytest.mark.parametrize(
    "command",
    [
        ["hadolint", "Dockerfile"],
        ["check-jsonschema", "--builtin-schema=vendor.compose-spec", "docker-compose.yml"],
    ],
    ids=lambda command: command[0],
)
def test_the_linters_pass(command):
    if not (program := shutil.which(command[0], path=PATH)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{command[0]} comes with the lint extra")
    run = subprocess.run([program, *command[1:]], cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout


def test_the_build_gets_all_that_the_package_needs_and_nothing_else():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = {*project["tool"]["setuptools"]["package-dir"].values(), project["project"]["readme"]}
    copied = {source for line in instructions("COPY") if "--from" not in line for source in line.split()[:-1]}
    rules = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if not line.startswith("#")]
    assert rules[0] == "*"
    assert copied == {rule[1:] for rule in rules if rule.startswith("!")}
    assert copied == needed | {"pyproject.toml", "constraints.txt"}
    assert all((ROOT / source).exists() for source in copied)


def test_the_image_does_not_run_as_root():
    [user] = instructions("USER")
    assert int(user) > 0
    assert f"useradd --uid {user} " in DOCKERFILE
    assert not any("user" in service for service in SERVICES.values())


def test_only_the_api_is_published_and_no_secret_has_a_default():
    assert [name for name, service in SERVICES.items() if "ports" in service] == ["api"]
    assert (
        SERVICES["api"]["ports"][0].rpartition(":")[2] == instructions("EXPOSE")[0] == command_of("api")[-1]
    )
    settings = [item for service in SERVICES.values() for item in service.get("environment", {}).items()]
    passwords = [value for name, value in settings if "PASSWORD" in name]
    assert len(passwords) == 4
    assert all(value.startswith("${POSTGRES_PASSWORD:?") for value in passwords)
    assert not any(httpx.URL(value).password for name, value in settings if name.endswith("_URL"))


def test_dependencies_and_volumes_exist():
    for service in SERVICES.values():
        for name, dependency in service.get("depends_on", {}).items():
            assert name in SERVICES
            assert dependency["condition"] != "service_healthy" or health_check_of(name)
        assert {volume.partition(":")[0] for volume in service.get("volumes", ())} <= set(COMPOSE["volumes"])
    assert all("migrate" in SERVICES[name]["depends_on"] for name in ("api", "worker"))
    assert "container_name" not in SERVICES["worker"]


class Container(Process):
    """A service's command, environment and health check, moved to free loopback ports."""

    def __init__(self, name, replacements, path):
        super().__init__()
        self.name, self.replacements = name, replacements
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("BLADE_")}
        own = {key: self.moved(value) for key, value in SERVICES[name].get("environment", {}).items()}
        self.env = inherited | own | {"PATH": path, "BLADE_WORKERS": "1"}

    def moved(self, text):
        return re.sub(
            "|".join(map(re.escape, self.replacements)), lambda old: self.replacements[old[0]], text
        )

    def command(self):
        on_loopback = ["--bind", "127.0.0.1"] if self.name == "redis" else []
        return [*map(self.moved, command_of(self.name)), *on_loopback]

    def popen_options(self):
        return {"env": self.env}

    def run(self, command):
        return subprocess.run(
            command, env=self.env, cwd=self.folder, capture_output=True, text=True, timeout=120
        )

    def ready(self):
        return self.run([*map(self.moved, health_check_of(self.name))]).returncode == 0


class Compose:
    """Does what `docker compose` does with these words, and gives what that would print."""

    def __init__(self, containers):
        self.containers, self.started = containers, {"postgres"}
        assert containers["postgres"].ready()

    def __call__(self, verb, *words):
        if verb == "run":
            # The command replaces the service's own, and only what the service depends on is started.
            name, *command = (word for word in words if word != "--rm")
            self.start(*SERVICES[name]["depends_on"])
            return self.finish(name, command)
        assert verb in ("build", "up")
        self.start(*SERVICES if verb == "up" else ())
        return ""

    def start(self, *names):
        for name in names:
            if name not in self.started:
                self.started.add(name)
                self.start(*SERVICES[name].get("depends_on", ()))
                self.finish(name, []) if "restart" not in SERVICES[name] else self.containers[name].start()

    def finish(self, name, command):
        done = self.containers[name].run(command or self.containers[name].command())
        assert done.returncode == 0, done.stderr
        return done.stdout


def require_password(postgres):
    with psycopg.connect(postgres.url, autocommit=True) as connection:
        connection.execute("CREATE DATABASE blade")
        connection.execute(f"ALTER USER blade PASSWORD '{PASSWORD}'")
        (postgres.folder / "data" / "pg_hba.conf").write_text("host all all 127.0.0.1/32 scram-sha-256\n")
        connection.execute("SELECT pg_reload_conf()")


def test_the_first_start_of_the_docs_runs_a_campaign_on_real_servers(own_postgres, redis_url):
    require_password(own_postgres)
    port = free_port()
    replacements = {
        "@postgres:": "@127.0.0.1:",
        "//redis:": "//127.0.0.1:",
        "0.0.0.0": "127.0.0.1",
        "5432": str(own_postgres.port),
        "6379": str(free_port()),
        "8000": str(port),
        SERVICES["postgres"]["environment"]["POSTGRES_PASSWORD"]: PASSWORD,
    }
    containers = {name: Container(name, replacements, f"{PATH}:{own_postgres.binaries}") for name in SERVICES}
    with ExitStack() as stack:
        for container in containers.values():
            stack.callback(container.__exit__)
        compose = Compose(containers)
        page = (ROOT / "docs" / "deployment.md").read_text()
        first_start = re.search(r"```sh\n(echo [^`]*)```", page)[1]
        printed = [compose(*line.split()[2:]) for line in re.findall("^docker compose .*", first_start, re.M)]
        headers = {"Authorization": f"Bearer {''.join(printed).strip()}"}
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", headers=headers, timeout=60) as client:
            campaign = samples.fitted_campaign(client)["campaign_id"]
            assert client.get(f"/v1/campaigns/{campaign}/model").json()["status"] == "ready"
            assert client.get("/readyz").json() == {"status": "ok"}
        lines = [json.loads(line) for line in containers["worker"].log().splitlines() if line.startswith("{")]
        assert any(line.get("campaign_id") == campaign and line.get("job_id") for line in lines)
        assert [containers[name].stop() for name in ("api", "worker")] == [0, 0]
