"""A campaign whose runs are recorded by a PyMeasure procedure, each also into a file of its own.

Start `blade serve`, then run: python examples/pymeasure_instrument.py [URL]
"""

import math
import random
import sys

from pymeasure.experiment import FloatParameter, Procedure, Results, Worker, unique_filename

from blade.client import Client, PointFailed


class Relaxation(Procedure):
    """Charges a capacitor, connects it to a supply through a resistor, and records its voltage."""

    start = FloatParameter("Starting voltage", units="V")
    supply = FloatParameter("Supply voltage", units="V")

    DATA_COLUMNS = ["t", "voltage"]

    def execute(self):
        for sample in range(50):
            t = sample / 49
            # Read your voltmeter here.
            voltage = random.gauss(self.supply + (self.start - self.supply) * math.exp(-2 * t), 0.01)
            self.emit("results", {"t": t, "voltage": voltage})
            if self.should_stop():
                return


def measure(point):
    procedure = Relaxation(start=point["voltage"], supply=point["supply"])
    results = Results(procedure, unique_filename("runs", prefix="relaxation-"))
    worker = Worker(results)
    worker.start()
    worker.join(timeout=3600)
    if procedure.status != Procedure.FINISHED:
        raise PointFailed(f"the procedure ended as {Procedure.STATUS_STRINGS[procedure.status]}")
    return results.data


settings = {
    "system": {"states": ["voltage"], "inputs": ["supply"], "units": {"voltage": "V", "t": "s"}},
    "design": {"bounds": {"voltage": [0, 10], "supply": [0, 5]}, "burst": {"duration": 1, "samples": 50}},
    "stopping": {"budget": 10},
}
if __name__ == "__main__":
    with Client(*sys.argv[1:]) as client:
        for equation in client.create_campaign(settings).run(measure, instrument="bench-1")["equations"]:
            print(equation["text"])
