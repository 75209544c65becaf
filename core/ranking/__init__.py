"""What to measure next. Importing this loads no SciPy, so the service's requests can use its records."""

from blade.core.ranking.records import DesignState, Landscape, RankedPoint, Ranking

__all__ = ["DesignState", "Landscape", "RankedPoint", "Ranking"]
