"""What the demo prints."""

from rich import box
from rich.console import Console
from rich.status import Status
from rich.table import Table

from blade.client import Batch, Model
from blade.core.base.compilation import needs_compilation
from blade.core.results.documents import Equation, ModelDocument
from blade.core.simulation import SimulatedInstrument


class Display:
    def __init__(self, instrument: SimulatedInstrument) -> None:
        self._instrument = instrument
        self._truth = instrument.system.coefficients
        self._console = Console(markup=False, highlight=False, emoji=False)
        self._round = 0

    def say(self, text: str, style: str | None = None) -> None:
        self._console.print(text, style=style, soft_wrap=True)

    def introduce(self) -> None:
        budget = self._instrument.campaign["stopping"]["budget"]
        self.say(f"BLADE demo: {self._instrument.system.name}", "bold")
        self._console.print(
            f"A simulated instrument measures {self._instrument.description}. "
            f"BLADE is not told the equations, and chooses where to take {budget} measurements."
        )

    def announce(self, url: str, page: str | None) -> None:
        self.say(f"\nWatch it at {page}" if page else f"\nThe service is running at {url}", "bold cyan")
        if needs_compilation(rankings=True):
            self.say("Compiling the numerical code, which can take a minute. Later runs skip this.")

    def waiting(self) -> Status:
        """A spinner, where the output is a terminal."""
        return self._console.status("Waiting for the first points")

    def begin_rounds(self) -> None:
        self.say("\nRound  Measured  Total Error Bar  Terms", "bold")

    def show_batch(self, batch: Batch) -> None:
        """Points are too many to list."""

    def show_round(self, model: Model, remaining: int | None) -> None:
        self._round += 1
        error_bar = (model["metrics"] or {}).get("total_error_bar")
        terms = "; ".join(
            f"{equation['target']}: {', '.join(term['name'] for term in equation['terms']) or 'none'}"
            for equation in model["equations"]
        )
        precision = "-" if error_bar is None else f"{error_bar:.1e}"
        found = terms if model["status"] == "ready" else model["status"].replace("_", " ")
        self.say(f"{self._round:>5}  {model['measurement_count']:>8}  {precision:>15}  {found}")
        if remaining:
            self.say(f"{'':>5}  About {remaining} more to reach the mark.", "dim")

    def compare(self, answer: Model) -> None:
        model = ModelDocument.model_validate(answer)
        if not model.equations:
            self.say(f"\nThere is no model: {model.message}")
            return
        equations = Table("Found", "True", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        terms = Table("Equation", "Term", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for heading in ("Found", "95% interval", "True", "Error"):
            terms.add_column(heading, justify="right")
        for equation in model.equations:
            equations.add_row(equation.text, _written(equation.target, self._truth[equation.target]))
            for row in self._term_rows(equation):
                terms.add_row(equation.target, *row)
        self._console.print("", terms, "", equations, "")
        for warning in model.warnings:
            self._console.print(f"Warning ({warning.code}): {warning.message}", style="yellow")
        self._give_verdict(model)

    def suggest_watching(self) -> None:
        self.say("To watch a campaign in the browser: blade demo --keep-serving", "dim")

    def _term_rows(self, equation: Equation) -> list[tuple[str, ...]]:
        truth = self._truth[equation.target]
        rows: list[tuple[str, ...]] = []
        for term in equation.terms:
            true = truth.get(term.name, 0.0)
            error = f"{abs(term.coefficient / true - 1):.2%}" if true else "spurious"
            interval = "{:#.4g} to {:#.4g}".format(*term.interval)
            rows.append((term.name, f"{term.coefficient:#.4g}", interval, f"{true:.4g}", error))
        found = {term.name for term in equation.terms}
        return rows + [
            (name, "0", "", f"{true:.4g}", "missed") for name, true in truth.items() if name not in found
        ]

    def _give_verdict(self, model: ModelDocument) -> None:
        system, count = self._instrument.system, model.measurement_count
        if system.has_right_terms(model):
            terms = sum(map(len, self._truth.values()))
            verdict = f"Found exactly the {terms} true terms from {count} measurements"
            self.say(f"{verdict}; the worst error is {system.worst_error(model):.2%}.", "bold green")
        else:
            self.say(f"After {count} measurements, the terms found are not the true ones.", "bold yellow")


def _written(target: str, coefficients: dict[str, float]) -> str:
    terms = [f"{value:.4g}" if name == "1" else f"{value:.4g} {name}" for name, value in coefficients.items()]
    return f"{target} = " + " + ".join(terms).replace("+ -", "- ")
