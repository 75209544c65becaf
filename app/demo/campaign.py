"""The demo's instrument, which uses only what a real one would: `blade.client` over HTTP."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NoReturn

from blade.app.cli.errors import CommandError
from blade.app.demo.display import Display
from blade.app.demo.service import scratch_service
from blade.app.demo.written import EnzymeDisplay, HeaterDisplay
from blade.client import Campaign, Client, Model, ServiceError
from blade.core.simulation import SimulatedInstrument, demo_instrument
from blade.core.simulation.enzyme import ENZYME, enzyme_instrument
from blade.core.simulation.heater import HEATER, heater_instrument

_INSTRUMENT = "simulator"
_INTERRUPTED = 130


def run_demo(system: str, *, seed: int, keep_serving: bool, pace: float, port: int) -> None:
    instrument, kind = _choose(system.lower().replace("_", "-"), seed)
    display = kind(instrument)
    display.introduce()
    try:
        with (
            TemporaryDirectory(prefix="blade-demo-", ignore_cleanup_errors=True) as folder,
            scratch_service(Path(folder), port) as url,
            Client(url, key="", outbox=Path(folder, "outbox")) as client,
        ):
            campaign = client.create_campaign(instrument.campaign)
            page = f"{url}/#/campaigns/{campaign.id}"
            display.announce(url, page if keep_serving else None)
            with display.waiting():
                while campaign.next_batch(instrument=_INSTRUMENT).status == "computing":
                    time.sleep(1)
            _measure_until_finished(campaign, instrument, display, pace)
            if keep_serving:
                _serve(campaign, instrument, display, pace, page)
            display.suggest_watching()
    except ServiceError as error:
        raise CommandError(f"the demo can't go on: {error}") from None
    except KeyboardInterrupt:
        display.say("\nStopped. The scratch folder is removed.")
        # Ctrl-C is the ordinary way out of --keep-serving.
        raise SystemExit(0 if keep_serving else _INTERRUPTED) from None


def _choose(name: str, seed: int) -> tuple[SimulatedInstrument, type[Display]]:
    if name == ENZYME:
        return enzyme_instrument(seed), EnzymeDisplay
    if name == HEATER:
        return heater_instrument(seed), HeaterDisplay
    return demo_instrument(name, seed), Display


def _measure_until_finished(
    campaign: Campaign, instrument: SimulatedInstrument, display: Display, pace: float
) -> None:
    def measure(point: dict[str, Any]) -> dict[str, Any]:
        time.sleep(pace)
        return instrument.measure(point)

    def show_round(model: Model) -> None:
        display.show_round(model, campaign.describe()["estimated_remaining"])

    display.begin_rounds()
    model = campaign.run(measure, instrument=_INSTRUMENT, on_batch=display.show_batch, on_model=show_round)
    if model["status"] == "failed":
        raise CommandError(f"the fit failed: {model['message']}")
    display.compare(model)


def _serve(
    campaign: Campaign, instrument: SimulatedInstrument, display: Display, pace: float, page: str
) -> NoReturn:
    while True:
        display.say(f"\nStill serving {page}\nRaise the budget there to measure more. Ctrl-C stops.")
        while campaign.next_batch(instrument=_INSTRUMENT).status != "ready":
            time.sleep(1)
        _measure_until_finished(campaign, instrument, display, pace)
