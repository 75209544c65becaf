"""`blade fit`: its options. The work is in `fit_run`, so that `--help` loads no numerics."""

import atexit
import gc
import os
from pathlib import Path
from typing import Annotated, Any

import typer


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


Texts = list[str] | None


def fit(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE",
            help="A text table, a workbook, JSON, HDF5, NetCDF, TDMS, Parquet, .lvm, .npz or .mat. Several "
            "are runs or channels of one system; - is standard input.",
            show_default=False,
        ),
    ],
    states: Annotated[Texts, _option("A,B", "The columns to explain. Default: every measured one.")] = None,
    time: Annotated[str | None, _option("COLUMN", "The time column, by name or as '#1'.")] = None,
    inputs: Annotated[Texts, _option("U,V", "The columns that are controls or parameters.")] = None,
    order: Annotated[
        int | None, _option("N", "1 for x_t = f(x), 2 for x_tt = f(x, x_t). Default: found.")
    ] = None,
    degree: Annotated[
        int | None, _option("N", "The highest degree of polynomial terms. Default: found.")
    ] = None,
    term: Annotated[Texts, _option("EXPR", "One more candidate term, such as 'sin(theta)'.")] = None,
    constant: Annotated[
        Texts, _option("K[=LOW..HIGH]", "A name in those terms that is fitted too. K=2 fixes it.")
    ] = None,
    grow: Annotated[
        bool | None,
        typer.Option(
            "--grow/--no-grow",
            help="Search beyond the listed terms. Default: unless a flag lists any.",
            show_default=False,
        ),
    ] = None,
    spatial_order: Annotated[
        int | None, _option("N", "A PDE's highest derivative in space. Default: found.")
    ] = None,
    require: Annotated[Texts, _option("TARGET=TERM", "A term that an equation must have.")] = None,
    exclude: Annotated[Texts, _option("TARGET=TERM", "A term that an equation can't have.")] = None,
    uncertainty: Annotated[Texts, _option("NAME=SD", "A variable's known standard deviation.")] = None,
    settings: Annotated[
        Path | None, _option("FILE", "Settings sections in TOML or JSON. Flags override them.")
    ] = None,
    changes: Annotated[
        Texts, _option("PATH=VALUE", "Any one setting, as in inference.sampler=mala.", "--set")
    ] = None,
    seed: Annotated[int | None, _option("N", "The same seed gives the same output. Default: 0.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print only the model document.")] = False,
    report: Annotated[Path | None, _option("FILE.html", "Save a self-contained report with plots.")] = None,
    export: Annotated[
        list[Path] | None, _option("FILE", "Save the model as .py, .tex, .csv or .json.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show how the file is read.")] = False,
    start: Annotated[float | None, _option("TIME", "Read only from this time on, in each run.")] = None,
    end: Annotated[float | None, _option("TIME", "Read only up to this time, in each run.")] = None,
    label: Annotated[
        Texts, _option("LABEL", "Read only the run with this label. Repeat it for more.")
    ] = None,
    space: Annotated[str | None, _option("X,Y", "The columns or arrays of positions, for a PDE.")] = None,
    run: Annotated[Texts, _option("A,B", "The columns that tell runs apart.")] = None,
    columns: Annotated[Texts, _option("NAME=COLUMN", "Give a column another name.")] = None,
    select: Annotated[Texts, _option("COLUMN=VALUE", "Read only the rows that match.")] = None,
    sheet: Annotated[Texts, _option("NAME", "Read only this sheet or group. Repeat it for more.")] = None,
    step: Annotated[float | None, _option("NUMBER", "The time between rows, if no column has it.")] = None,
    header: Annotated[int | None, _option("LINE", "The line with the column names; 0 for none.")] = None,
    missing: Annotated[Texts, _option("MARK", "One more mark of a missing value.")] = None,
    encoding: Annotated[str | None, _option("NAME", "The text encoding, such as cp1251.")] = None,
    delimiter: Annotated[str | None, _option("NAME", "comma, semicolon, tab, pipe or space.")] = None,
    decimal: Annotated[str | None, _option("MARK", "point or comma.")] = None,
    time_format: Annotated[
        str | None, _option("FORM", "day_first, month_first, hours_minutes or minutes_seconds.")
    ] = None,
    groups: Annotated[str | None, _option("KIND", "Whether repeated columns are runs or variables.")] = None,
    axes: Annotated[
        str | None, _option("ORDER", "The order of a field's indices, such as xt or tyx.")
    ] = None,
) -> None:
    """Find the equations in a file, with no server.

    Shows how the file was read, then each equation with 95% intervals, and any warnings. Exits with 0 for a
    model, 1 for a file or option that can't be used, 2 for a wrong command line, and 3 for too little data.
    """
    given = dict(locals())
    # The problems are small, and starting a pool of threads costs more than it saves.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing the numerics makes many objects and no garbage; searching them takes a quarter of a small fit.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    from blade.app.cli.fit_run import run_fit

    raise typer.Exit(run_fit(given))
