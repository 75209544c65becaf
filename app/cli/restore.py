"""`blade restore`."""

from pathlib import Path
from typing import Annotated

import typer

from blade.app.cli.errors import CommandError
from blade.app.cli.options import DataDir


def restore(
    file: Annotated[Path, typer.Argument(help="A file from `blade backup`.")], data_dir: DataDir = None
) -> None:
    """Fill an empty database, SQLite or PostgreSQL, from a backup of either."""
    from blade.app.cli.environment import connect, read_configuration
    from blade.migrations import upgrade
    from blade.store.backup import open_backup, restore_backup
    from blade.store.errors import SchemaError

    configuration = read_configuration(data_dir)
    try:
        with open_backup(file) as backup:
            upgrade(backup)
            with connect(configuration, create=True) as database:
                upgrade(database)
                restore_backup(backup, database)
    except OSError as error:
        raise CommandError(f"can't copy {file} ({error.strerror})") from None
    except SchemaError as error:
        raise CommandError(f"{file}: {error}") from None
    print(f"Restored {file}. Its access keys are as they were when it was made.")
