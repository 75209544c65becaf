"""Names as a Python module can spell them."""

import keyword
import re
import unicodedata

_RESERVED = frozenset(
    {"np", "t", "state", "period", "callable", "float", "len"}
    | {"equations", "rhs", "_slope", "outputs", "initial_state"}
)


def python_identifiers(names: list[str]) -> dict[str, str]:
    """Python has keywords, and takes names such as the micro sign and mu for the same."""
    identifiers: dict[str, str] = {}
    for name in names:
        identifier = unicodedata.normalize("NFKC", name)
        identifier = identifier if identifier.isidentifier() else "k_" + re.sub(r"\W+", "_", identifier)
        while keyword.iskeyword(identifier) or identifier in _RESERVED or identifier in identifiers.values():
            identifier += "_"
        identifiers[name] = identifier
    return identifiers
