"""What the demo prints for a campaign between rival mechanisms."""

from blade.app.demo.display import Display
from blade.client import Model
from blade.core.api.display import model_lines
from blade.core.results.documents import ModelDocument
from blade.core.simulation.enzyme import CONSTANTS, MECHANISMS, true_mechanism


class RivalsDisplay(Display):
    def introduce(self) -> None:
        self.say("BLADE demo: enzyme inhibition", "bold")
        mark = self._instrument.campaign["stopping"]["probability"]
        self._console.print(
            f"A simulated instrument measures {self._instrument.description}. BLADE is given two mechanisms, "
            "but neither their constants nor which is true. It chooses the substrate and the inhibitor for "
            f"each run, until one mechanism has a probability of {mark}."
        )

    def begin_rounds(self) -> None:
        self.say(f"\nRuns  {'  '.join(MECHANISMS)}", "bold")

    def show_round(self, model: Model) -> None:
        shares = {rival.name: rival.probability for rival in ModelDocument.model_validate(model).models}
        found = "  ".join(f"{shares[name]:>{len(name)}.4f}" for name in MECHANISMS if name in shares)
        self.say(f"{model['measurement_count']:>4}  {found or model['status'].replace('_', ' ')}")

    def compare(self, answer: Model) -> None:
        model = ModelDocument.model_validate(answer)
        self.say("\n".join(["", *model_lines(model), ""]))
        if not model.models:
            return
        leader, truth = model.models[0], true_mechanism(self._instrument.campaign["seed"])
        constants = ", ".join(f"{name} = {value:g}" for name, value in CONSTANTS.items())
        self.say(
            f"After {model.measurement_count} runs, {leader.name} inhibition has probability "
            f"{leader.probability:.4f}.\nThe instrument's is {truth}, with {constants}.",
            "bold green" if leader.name == truth else "bold yellow",
        )
