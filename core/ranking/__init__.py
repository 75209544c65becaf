"""What to measure next. Importing this loads no SciPy, so the service's requests can use its records."""

from blade.core.ranking.costs import measurement_cost
from blade.core.ranking.ranker import rank, warm_up
from blade.core.ranking.records import DesignState, Landscape, RankedPoint, Ranking

__all__ = ["DesignState", "Landscape", "RankedPoint", "Ranking", "measurement_cost", "rank", "warm_up"]
