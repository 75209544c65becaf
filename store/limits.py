"""How much one request or job may ask of a shared service, read from `BLADE_MAX_*` environment variables."""

from collections.abc import Iterator

from pydantic import Field, PositiveInt
from pydantic_settings import BaseSettings, SettingsConfigDict

from blade.core.base.errors import InputError
from blade.core.settings import CampaignSettings

_MEBIBYTE = 2**20

# For each limit that a request can pass: what it counts, and what the sender can do.
_WORDING = {
    "max_body_bytes": ("bytes", "send the data in several requests"),
    "max_json_depth": ("levels of nesting", "send plain lists and objects"),
    "max_json_values": ("values", "send the data in several requests"),
    "max_text_values": (
        "values of arrays written as text",
        "thin them with max_samples or download each field from its measurement's /arrays.npz",
    ),
    "max_unpacked_bytes": ("bytes unpacked", "split the file"),
    "max_pool_points": ("candidates", "thin the pool or use design.bounds"),
    "max_library_terms": ("terms", "lower library.degree or drop variables"),
    "max_model_size": ("sensitivities", "reduce the model"),
    "max_expression_length": ("characters", "shorten the expression"),
    "max_draws": ("draws", "ask for fewer"),
    "max_forecast_values": ("values", "ask for fewer times or positions"),
    "max_requests_per_minute": ("requests a minute", "slow down"),
}


class LimitError(InputError):
    """A request is past one of the limits."""


class Limits(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="BLADE_", env_ignore_empty=True, frozen=True, use_attribute_docstrings=True
    )

    max_body_bytes: PositiveInt = 256 * _MEBIBYTE
    """The size of a request's body."""
    max_json_depth: int = Field(default=32, ge=8, le=128)
    """Lists and objects inside one another."""
    max_json_values: PositiveInt = 25_000_000
    """Numbers, texts, lists and objects in one JSON body."""
    max_text_values: PositiveInt = 5_000_000
    """The values of fields' arrays that one answer spells out as JSON or CSV."""
    max_unpacked_bytes: PositiveInt = 512 * _MEBIBYTE
    """The size of an archive or workbook once unpacked."""
    max_pool_points: PositiveInt = 2_000_000
    """Candidates in a campaign's pool."""
    max_library_terms: PositiveInt = 1000
    """Candidate terms of a campaign."""
    max_model_size: PositiveInt = 5000
    """A written model's equations, times its equations and parameters together."""
    max_expression_length: int = Field(default=500, ge=1, le=1000)
    """Characters in a term, equation, constraint or cost."""
    max_draws: PositiveInt = 100_000
    """Posterior draws of a model or a forecast."""
    max_forecast_values: PositiveInt = 1_000_000
    """A forecast's times, times its states, times its positions."""
    max_job_seconds: float = Field(default=600.0, gt=0, le=7 * 86_400)
    """The time of one update or forecast."""
    max_job_memory_bytes: PositiveInt | None = None
    """The memory of one update or forecast. By default, half of what its machine or container has."""
    max_job_attempts: PositiveInt = 5
    """How often a job may lose its worker before it is marked failed."""
    max_requests_per_minute: PositiveInt = 60_000
    """Requests with one key, or with none, to one API process."""

    def check(self, name: str, amount: int, field: str) -> None:
        if amount > getattr(self, name):
            raise LimitError(field, self.explain(name, amount))

    def explain(self, name: str, amount: int | None = None) -> str:
        """Why a request was refused, naming the limit and the variable that sets it."""
        unit, cure = _WORDING[name]
        asked = "it is" if amount is None else f"{amount:,} is"
        return (
            f"{asked} over the limit of {getattr(self, name):,} {unit}; {cure}, or raise BLADE_{name.upper()}"
        )

    def check_settings(self, settings: CampaignSettings) -> None:
        if settings.uses_library:
            self.check("max_library_terms", settings.library_size, "library")
        for index, model in enumerate(settings.models):
            size = len(model.equations) * (len(model.equations) + len(model.parameters))
            self.check("max_model_size", size, f"models.{index}")
        self.check("max_draws", settings.inference.draws or 0, "inference.draws")
        for field, text in _expressions(settings):
            self.check("max_expression_length", len(text), field)
        if settings.design is not None and settings.design.pool is not None:
            self.check("max_pool_points", max(map(len, settings.design.pool.values())), "design.pool")


def _expressions(settings: CampaignSettings) -> Iterator[tuple[str, str]]:
    library, design = settings.library, settings.design
    yield from (("library.terms", text) for text in library.terms)
    for listing, by_target in (("require", library.require), ("exclude", library.exclude)):
        for target, texts in by_target.items():
            yield from ((f"library.{listing}.{target}", text) for text in texts)
    for index, model in enumerate(settings.models):
        for section in ("equations", "outputs", "initial"):
            for name, text in getattr(model, section).items():
                yield f"models.{index}.{section}.{name}", str(text)
    if design is not None:
        yield from (("design.constraints", text) for text in design.constraints)
        yield "design.cost", design.cost or ""
