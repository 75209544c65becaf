"""`blade worker`."""

import signal
from contextlib import suppress
from typing import Annotated

import typer

from blade.app.cli.errors import CommandError
from blade.app.cli.options import Workers


def worker(
    workers: Workers = None,
    queues: Annotated[
        str, typer.Option(metavar="NAMES", help="The queues to take jobs from, with commas between.")
    ] = "updates,long,forecasts",
    check: Annotated[bool, typer.Option("--check", help="Only check that a worker can run here.")] = False,
) -> None:
    """Run a Celery worker on BLADE_DATABASE_URL (PostgreSQL) and BLADE_BROKER_URL (Redis)."""
    from blade.app.cli.environment import open_database, read_configuration, read_settings, require_broker
    from blade.core.base.errors import nearest_hint, quoted
    from blade.store.limits import Limits
    from blade.worker.logs import configure_logging
    from blade.worker.queues import pool_sizes

    configuration, limits = read_configuration(None, workers=workers), read_settings(Limits)
    if configuration.embedded:
        raise CommandError(
            "a worker needs BLADE_DATABASE_URL (PostgreSQL) and BLADE_BROKER_URL (Redis); "
            "without them, `blade serve` runs its own workers"
        )
    if configuration.workers == 0:
        raise CommandError("--workers: a worker needs at least 1 process")
    sizes, chosen = pool_sizes(configuration), [name.strip() for name in queues.split(",")]
    for name in chosen:
        if name not in sizes:
            raise CommandError(f"--queues: there is no queue {quoted(name)}; {nearest_hint(name, sizes)}")
    require_broker(configuration)
    configure_logging(configuration)
    with open_database(configuration, create=False) as database:
        if check:
            database.check_writable()
    try:
        from blade.worker.celery_worker import run_worker
    except ImportError as error:
        raise CommandError(f"the worker's code can't be loaded ({error}); install BLADE again") from None
    _check_broker(str(configuration.broker_url), may_be_down=not check)
    if check:
        return print("PostgreSQL and Redis can be used.")
    # The first start compiles for a while, and a stop during that is no failure.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        raise typer.Exit(run_worker(configuration, limits, {q: n for q, n in sizes.items() if q in chosen}))
    return None


def _check_broker(url: str, may_be_down: bool) -> None:
    from blade.worker.broker import is_outage, try_broker

    try:
        try_broker(url)
    except Exception as error:
        if not (may_be_down and is_outage(error)):
            raise CommandError(f"can't use Redis ({error}); check BLADE_BROKER_URL") from None
