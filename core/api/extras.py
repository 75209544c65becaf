"""Libraries that only some methods need."""

from importlib.util import find_spec


def require(library: str, extra: str) -> None:
    if find_spec(library) is None:
        raise ModuleNotFoundError(
            f"this needs {library}; install it, or BLADE's `{extra}` extra: pip install '.[{extra}]'",
            name=library,
        )
