"""`blade demo`."""

from typing import Annotated

import typer


def demo(
    system: Annotated[
        str,
        typer.Argument(
            help="lotka-volterra, lorenz, burgers or convection-diffusion, from the paper; or van-der-pol, "
            "duffing, rossler, brusselator, epidemic, driven-pendulum or kuramoto-sivashinsky; "
            "or enzyme, which chooses sample times to tell two mechanisms apart; "
            "or heater, which is driven in steps."
        ),
    ] = "lotka-volterra",
    seed: Annotated[int, typer.Option(min=0, max=2**53 - 1, help="Seeds the noise and the campaign.")] = 0,
    keep_serving: Annotated[
        bool, typer.Option("--keep-serving", help="Measure slowly and serve the dashboard until Ctrl-C.")
    ] = False,
    pace: Annotated[
        float | None,
        typer.Option(min=0, max=3600, help="Seconds for each measurement: 0, or 0.5 with --keep-serving."),
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="The service's port; 0 picks a free one.")] = 0,
) -> None:
    """Run a campaign with a simulated instrument, against a real service on a scratch folder."""
    from blade.app.demo.campaign import run_demo

    if pace is None:
        pace = 0.5 if keep_serving else 0.0
    run_demo(system, seed=seed, keep_serving=keep_serving, pace=pace, port=port)
