"""`blade worker`."""

from typing import Annotated

import typer

from blade.app.cli.errors import CommandError
from blade.app.cli.options import Workers


def worker(
    workers: Workers = None,
    check: Annotated[
        bool, typer.Option("--check", help="Only check that PostgreSQL and Redis can be used.")
    ] = False,
) -> None:
    """Run a Celery worker on BLADE_DATABASE_URL (PostgreSQL) and BLADE_BROKER_URL (Redis)."""
    from blade.app.cli.environment import open_database, read_configuration, read_settings, require_broker
    from blade.store.limits import Limits
    from blade.worker.celery_app import run_worker
    from blade.worker.logs import configure_logging

    configuration = read_configuration(None, workers=workers)
    if configuration.embedded:
        raise CommandError(
            "a worker needs BLADE_DATABASE_URL (PostgreSQL) and BLADE_BROKER_URL (Redis); "
            "without them, `blade serve` runs its own workers"
        )
    if configuration.workers == 0:
        raise CommandError("--workers: a worker needs at least 1 process")
    require_broker(configuration)
    # A fault in these would otherwise show only once a job runs.
    read_settings(Limits)
    configure_logging(configuration)
    with open_database(configuration, create=False):
        pass
    if check:
        _check_broker(str(configuration.broker_url))
        print("PostgreSQL and Redis can be used.")
    else:
        run_worker(configuration, configuration.workers)


def _check_broker(url: str) -> None:
    import redis

    try:
        with redis.Redis.from_url(url, socket_timeout=2, socket_connect_timeout=2) as broker:
            broker.ping()
    except redis.RedisError as error:
        raise CommandError(f"can't use Redis ({error}); check BLADE_BROKER_URL") from None
