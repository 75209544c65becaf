"""Options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

DataDir = Annotated[
    Path | None,
    typer.Option(
        metavar="FOLDER", help="The folder of the SQLite file: BLADE_DATA_DIR, or else ./blade-data."
    ),
]
Workers = Annotated[
    int | None,
    typer.Option(metavar="N", min=0, max=256, help="Processes for updates: BLADE_WORKERS, or else 2 to 4."),
]
