"""Access keys for an application in the test's own process."""

import time

from blade.store.database import Database
from blade.store.keys import CACHE_SECONDS, Role, create_key


def key_headers(database: Database, role: Role, *campaigns: str) -> dict[str, str]:
    return {"Authorization": f"Bearer {create_key(database, role, campaigns)[1]}"}


def wait_for_keys() -> None:
    """Until the application's copy of the keys is out of date."""
    time.sleep(CACHE_SECONDS)
