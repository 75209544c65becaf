"""`blade serve`."""

import shlex
from typing import Annotated

import typer

from blade.app.cli.errors import CommandError
from blade.app.cli.options import DataDir, Workers


def serve(
    host: Annotated[
        str, typer.Option(help="The address to listen on. All but loopback need a key.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 8000,
    data_dir: DataDir = None,
    workers: Workers = None,
    root_path: Annotated[
        str | None,
        typer.Option(metavar="PATH", help="The path under which a proxy shows it: BLADE_ROOT_PATH."),
    ] = None,
) -> None:
    """Run the service and its dashboard.

    It keeps a SQLite file and runs its own workers. With BLADE_DATABASE_URL and BLADE_BROKER_URL set,
    it uses PostgreSQL and leaves the jobs to `blade worker`.
    """
    from blade.app.api.application import create_app
    from blade.app.api.boundary import is_loopback
    from blade.app.cli import listening
    from blade.app.cli.environment import open_database, read_configuration, read_settings, require_broker
    from blade.store.keys import list_keys
    from blade.store.limits import Limits
    from blade.worker.logs import configure_logging

    configuration = read_configuration(data_dir, workers=workers, root_path=root_path)
    limits = read_settings(Limits)
    if not configuration.embedded:
        require_broker(configuration)
    configure_logging(configuration)
    family, address = listening.resolve(host, port)
    exposed = not is_loopback(address[0])
    with open_database(configuration, create=True) as database:
        has_key = any(key.revoked_at is None for key in list_keys(database))
    if exposed and not has_key:
        folder = f" --data-dir {shlex.quote(str(data_dir))}" if data_dir else ""
        raise CommandError(
            f"listening on {address[0]} lets other machines in, so it needs an access key; "
            f"make one with `blade keys create{folder}`"
        )
    with listening.bind(family, address) as listener:
        listening.run(create_app(configuration, limits, exposed=exposed), listener)
