"""`blade backup`."""

from pathlib import Path
from typing import Annotated

import typer

from blade.app.cli.errors import CommandError
from blade.app.cli.options import DataDir


def backup(file: Annotated[Path, typer.Argument(help="A new file.")], data_dir: DataDir = None) -> None:
    """Copy the database to a file, while the service runs."""
    from blade.app.cli.environment import connect, read_configuration
    from blade.migrations import check_schema
    from blade.store.backup import write_backup

    configuration = read_configuration(data_dir)
    with connect(configuration, create=False) as database:
        # SQLite is copied page by page, whatever its schema. PostgreSQL is copied by today's tables.
        if not configuration.embedded:
            check_schema(database)
        try:
            write_backup(database, file)
        except OSError as error:
            raise CommandError(f"can't write {file} ({error.strerror}); choose another place") from None
    print(f"Wrote {file} ({file.stat().st_size:,} bytes).")
