"""Written models against reference records, exact answers and NUTS."""


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"
