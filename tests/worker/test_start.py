"""A worker that can't work must say so, at its start and under `--check`."""

import subprocess

import pytest
import redis

from blade.worker.broker import is_outage, try_broker
from tests.support.commands import blade
from tests.support.fixtures import migrated
from tests.support.processes import worker
from tests.support.servers import RedisServer, free_port


@pytest.fixture(scope="module")
def database_url(postgres):
    return migrated(postgres.new_database())


@pytest.fixture(scope="module")
def tls(tmp_path_factory, redis_url):
    """The port of a Redis that speaks TLS, and its certificate, which is made out to 127.0.0.1."""
    folder, port = tmp_path_factory.mktemp("tls"), free_port()
    key, certificate = folder / "key.pem", folder / "certificate.pem"
    names = ["-subj", "/CN=blade test", "-addext", "subjectAltName=IP:127.0.0.1"]
    make = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-keyout", key, "-out", certificate]
    subprocess.run([*make, *names], check=True, capture_output=True)
    files = ["--tls-cert-file", str(certificate), "--tls-key-file", str(key)]
    with RedisServer("--tls-port", str(port), "--tls-auth-clients", "no", *files):
        yield port, certificate


def refusals(database_url, broker_url):
    env = {"BLADE_DATABASE_URL": database_url, "BLADE_BROKER_URL": broker_url}
    checked = blade("worker", "--check", env=env)
    # Only then is it safe to start one in this process.
    assert checked.code == 1
    with pytest.raises(Exception) as refusal:
        try_broker(broker_url)
    assert not is_outage(refusal.value)
    started = blade("worker", env=env)
    assert (started.code, started.err) == (1, checked.err)
    return checked.err


def test_a_certificate_and_its_host_name_are_verified(database_url, tls):
    port, certificate = tls
    assert "self-signed" in refusals(database_url, f"rediss://127.0.0.1:{port}/0")
    trusting = f"{port}/0?ssl_ca_certs={certificate}"
    assert "Hostname mismatch" in refusals(database_url, f"rediss://localhost:{trusting}")
    for url in (f"rediss://127.0.0.1:{trusting}", f"rediss://127.0.0.1:{port}/0?ssl_cert_reqs=none"):
        env = {"BLADE_DATABASE_URL": database_url, "BLADE_BROKER_URL": url}
        assert blade("worker", "--check", env=env).code == 0


def test_what_celery_or_redis_would_refuse_is_refused(database_url, own_redis):
    assert "max_connections" in refusals(database_url, f"{own_redis.url}?max_connections=5")
    assert "out of range" in refusals(database_url, own_redis.url.replace("/0", "/99"))
    with redis.Redis.from_url(own_redis.url) as client:
        client.execute_command("ACL", "SETUSER", "mute", "on", ">hunter2", "~*", "+@all", "resetchannels")
    assert "permissions" in refusals(database_url, own_redis.url.replace("//", "//mute:hunter2@"))
    assert "hunter2" not in refusals(database_url, own_redis.url.replace("//", "//nobody:hunter2@"))


def test_an_unknown_queue_is_named(database_url, redis_url):
    env = {"BLADE_DATABASE_URL": database_url, "BLADE_BROKER_URL": redis_url}
    assert "did you mean 'long'" in blade("worker", "--queues", "updates,lnog", env=env).err


def test_a_celery_worker_that_fails_gives_a_failing_exit_code(database_url, redis_url, tmp_path):
    fault = "import celery.worker.consumer as c; c.Consumer.start = lambda self: 1 / 0"
    (tmp_path / "sitecustomize.py").write_text(fault)
    failing = worker(database_url, redis_url, env={"PYTHONPATH": str(tmp_path)})
    failing.ready = lambda: False
    with pytest.raises(RuntimeError, match=r"(?s)exited with 1:.*ZeroDivisionError"), failing:
        pass
