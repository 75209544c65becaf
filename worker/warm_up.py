"""Loads and compiles what an update needs, so that no instrument waits for that."""

import logging
import math

from blade.core import acquisition
from blade.core.base.compilation import compile_all, needs_compilation
from blade.core.inference.discovery import discover
from blade.core.measurements import Trajectory
from blade.core.settings import CampaignSettings

logger = logging.getLogger("blade.jobs")


def warm_up() -> None:
    if needs_compilation(rankings=True):
        logger.warning("compiling the numerical code; this happens once, and jobs start when it is done")
    compile_all(rankings=True)
    acquisition.warm_up()
    times = [step / 10 for step in range(40)]
    decay = Trajectory(t=times, values={"x": [math.exp(-time) for time in times]})
    discover(CampaignSettings.model_validate({"system": {"states": ["x"]}, "seed": 0}), [decay])
