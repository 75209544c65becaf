"""A campaign run by bluesky-adaptive, on simulated devices.

Start `blade serve`, then run: python examples/bluesky_instrument.py [URL]
"""

import random
import sys
from collections import defaultdict

from bluesky import RunEngine
from bluesky_adaptive import optimize
from bluesky_adaptive.protocols import OptimizationProblem
from ophyd.sim import SynAxis, SynSignal

from blade.client import Client
from blade.client.bluesky import CampaignOptimizer

# Stand-ins for the apparatus. Actuators are named after the variables, and sensors after their rates.
x, y = SynAxis(name="x"), SynAxis(name="y")
x_t = SynSignal(lambda: random.gauss(x.position - 0.1 * x.position * y.position, 0.5), name="x_t")
y_t = SynSignal(lambda: random.gauss(0.075 * x.position * y.position - 1.5 * y.position, 0.5), name="y_t")

documents = defaultdict(list)


def evaluate(uid, suggestions):
    """The plan visits the points in an order of its own, which its start document records."""
    order = next(start for start in documents["start"] if start["uid"] == uid)["blop_acquisition_order"]
    streams = {stream["uid"] for stream in documents["descriptor"] if stream["run_start"] == uid}
    rows = [event["data"] for event in documents["event"] if event["descriptor"] in streams]
    return [
        {"_id": identifier, **{name: row[name] for name in ("x", "y", "x_t", "y_t")}}
        for identifier, row in zip(order, rows, strict=True)
    ]


engine = RunEngine()
engine.subscribe(lambda kind, document: documents[kind].append(document))

settings = {
    "system": {"states": ["x", "y"]},
    "design": {"bounds": {"x": [1, 45], "y": [1, 25]}},
    "stopping": {"budget": 40},
}
with Client(*sys.argv[1:]) as client, CampaignOptimizer(client.create_campaign(settings)) as optimizer:
    problem = OptimizationProblem(optimizer, [x, y], [x_t, y_t], evaluate)
    engine(optimize(problem, iterations=None, n_points=10))
    for equation in optimizer.campaign.model()["equations"]:
        print(equation["text"])
