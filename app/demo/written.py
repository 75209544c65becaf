"""What the demo prints for written models, whose runs are planned one at a time."""

from collections.abc import Iterable, Mapping

from rich.padding import Padding

from blade.app.demo.display import Display
from blade.client import Batch, Model
from blade.core.api.display import model_lines
from blade.core.results.documents import ModelDocument
from blade.core.simulation import enzyme, heater


class _RunsDisplay(Display):
    def begin_rounds(self) -> None:
        self.say("")

    def show_batch(self, batch: Batch) -> None:
        units = self._instrument.campaign["system"]["units"]
        for run in batch.suggestions:
            self._round += 1
            parts = [f"{name} = {value:g} {units[name]}" for name, value in run.point.items()]
            for name, steps in run.inputs.items():
                levels = f"{_listed(steps['values'])} {units[name]}"
                parts.append(f"{name} = {levels} from t = {_listed(steps['t'])} {units['t']}")
            parts += [f"sample at t = {_listed(run.t)} {units['t']}"] if run.t else []
            self._console.print(f"Run {self._round}: {'; '.join(parts)}", style="bold")
            self._console.print(Padding.indent(run.reason, 2), style="dim")

    def show_round(self, model: Model, remaining: int | None) -> None:
        document = ModelDocument.model_validate(model)
        found = self._standing(document) if model["status"] == "ready" else model["status"].replace("_", " ")
        self.say(f"  Now: {found}." + (f" About {remaining} more to go." if remaining else ""))

    def compare(self, answer: Model) -> None:
        model = ModelDocument.model_validate(answer)
        self.say("\n".join(["", *model_lines(model), ""]))
        if model.models:
            self._give_verdict(model)

    def _standing(self, model: ModelDocument) -> str:
        return ", ".join(f"{one.name} = {one.mean:.4g} ± {one.std:.2g}" for one in model.parameters)


class EnzymeDisplay(_RunsDisplay):
    def introduce(self) -> None:
        self.say("BLADE demo: enzyme inhibition", "bold")
        mark = self._instrument.campaign["stopping"]["probability"]
        self._console.print(
            f"A simulated instrument measures {self._instrument.description}. BLADE is given two mechanisms, "
            "but neither their constants nor which is true. It chooses the substrate, the inhibitor and the "
            f"sample times of each run, until one mechanism has a probability of {mark}."
        )

    def _standing(self, model: ModelDocument) -> str:
        return ", ".join(f"{rival.name} {rival.probability:.4f}" for rival in model.models)

    def _give_verdict(self, model: ModelDocument) -> None:
        leader, truth = model.models[0], enzyme.true_mechanism(self._instrument.campaign["seed"])
        self.say(
            f"After {model.measurement_count} runs, {leader.name} inhibition has probability "
            f"{leader.probability:.4f}.\nThe instrument's is {truth}, with {_named(enzyme.CONSTANTS)}.",
            "bold green" if leader.name == truth else "bold yellow",
        )


class HeaterDisplay(_RunsDisplay):
    def introduce(self) -> None:
        self.say("BLADE demo: a heater with a hidden lag", "bold")
        mark = self._instrument.campaign["stopping"]["total_error_bar"]
        self._console.print(
            f"A simulated instrument measures {self._instrument.description}. Its temperature can't be set, "
            "so each run starts where the last one ended. BLADE is given the equations but not their "
            f"constants, and chooses the steps until the Total Error Bar is down to {mark:g}."
        )

    def _give_verdict(self, model: ModelDocument) -> None:
        truth = heater.CONSTANTS
        held = sum(one.interval[0] <= truth[one.name] <= one.interval[1] for one in model.parameters)
        self.say(
            f"After {model.measurement_count} runs, {held} of the {len(truth)} intervals hold the true value."
            f"\nThe instrument has {_named(truth)}.",
            "bold green" if held == len(truth) else "bold yellow",
        )


def _listed(numbers: Iterable[float]) -> str:
    return ", ".join(f"{number:g}" for number in numbers)


def _named(constants: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in constants.items())
