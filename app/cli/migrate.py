"""`blade migrate`."""

from blade.app.cli.options import DataDir


def migrate(data_dir: DataDir = None) -> None:
    """Bring the database's schema up to date. One from a newer version of BLADE is left untouched."""
    from blade.app.cli.environment import connect, read_configuration
    from blade.migrations import upgrade

    with connect(read_configuration(data_dir), create=True) as database:
        upgrade(database)
    print("The database is up to date.")
