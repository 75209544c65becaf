"""What to measure next. Importing this loads no SciPy, so the service's requests can use its records."""

from blade.core.acquisition.costs import measurement_cost
from blade.core.acquisition.ranker import rank, warm_up
from blade.core.acquisition.records import DesignState, Landscape, Profile, RankedPoint, Ranking, Rig

__all__ = [
    "DesignState",
    "Landscape",
    "Profile",
    "RankedPoint",
    "Ranking",
    "Rig",
    "measurement_cost",
    "rank",
    "warm_up",
]
