"""A whole instrument. Start `blade serve`, then run: python examples/instrument.py [URL]"""

import random
import sys

from blade.client import Client


def measure(point: dict[str, float]) -> dict[str, float]:
    x, y = point["x"], point["y"]  # Set your apparatus to this state, and read its rates of change.
    return {"x_t": random.gauss(x - 0.1 * x * y, 0.5), "y_t": random.gauss(0.075 * x * y - 1.5 * y, 0.5)}


settings = {
    "system": {"states": ["x", "y"]},
    "design": {"bounds": {"x": [1, 45], "y": [1, 25]}},
    "stopping": {"budget": 60},
}
with Client(*sys.argv[1:]) as client:
    for equation in client.create_campaign(settings).run(measure, instrument="rig-1")["equations"]:
        print(equation["text"])
