"""`blade keys`."""

import sys
import time
from datetime import UTC, datetime
from typing import Annotated

import typer

from blade.app.cli.environment import open_database, read_configuration
from blade.app.cli.options import DataDir
from blade.store.keys import CACHE_SECONDS, Role, create_key, list_keys, revoke_key

keys = typer.Typer(help="Create, list and revoke access keys.", no_args_is_help=True)


@keys.command()
def create(
    name: Annotated[str, typer.Option(help="Who or what holds it.")] = "",
    role: Annotated[
        Role | None, typer.Option(help="By default admin, or instrument with --campaign.")
    ] = None,
    campaign: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="A campaign that it may use. Repeat for more.")
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Make a key and print it, this once.

    From the first key on, every request needs one.
    """
    role = role or (Role.INSTRUMENT if campaign else Role.ADMIN)
    with open_database(read_configuration(data_dir), create=True, set_up=True) as database:
        key, secret = create_key(database, role, campaign or [], name)
        has_admin = any(other.role is Role.ADMIN and not other.revoked_at for other in list_keys(database))
    _wait_for_services()
    print(secret)
    _tell(f"Made {role} key {key.id}. Keep it now: it is not shown again.")
    if not has_admin:
        _tell("Every request now needs a key, and there is no admin key. `blade keys create` makes one.")


@keys.command("list")
def show(data_dir: DataDir = None) -> None:
    """List the keys, without their secrets."""
    with open_database(read_configuration(data_dir), create=False) as database:
        found = list_keys(database)
    if not found:
        return _tell("There are no keys, so the service answers only its own machine.")
    rows = [("ID", "NAME", "ROLE", "CREATED", "STATUS", "CAMPAIGNS")]
    for key in found:
        status = "active" if key.revoked_at is None else f"revoked {_day(key.revoked_at)}"
        campaigns = "all" if key.role is Role.ADMIN else ",".join(key.campaigns) or "-"
        rows.append((key.id, key.name or "-", key.role, _day(key.created_at), status, campaigns))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    return None


@keys.command()
def revoke(
    key: Annotated[str, typer.Argument(help="Its id, or the key itself.")], data_dir: DataDir = None
) -> None:
    """Revoke a key, in running services too."""
    with open_database(read_configuration(data_dir), create=False) as database:
        revoked = revoke_key(database, key)
        any_left = any(other.revoked_at is None for other in list_keys(database))
    _wait_for_services()
    print(f"Revoked key {revoked.id}.")
    if not any_left:
        _tell("That was the last key. The service stays locked until `blade keys create` makes another.")


def _wait_for_services() -> None:
    """Once the command returns, every running service goes by the change."""
    time.sleep(CACHE_SECONDS)


def _day(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).date().isoformat()


def _tell(message: str) -> None:
    print(message, file=sys.stderr)
