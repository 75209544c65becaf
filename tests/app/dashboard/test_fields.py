"""A field in a plane, from a dropped file to its maps and a forecast."""

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.app.dashboard.steps import address, card, click, traces

T, X, Y = np.linspace(0, 2, 30), np.arange(36) * np.pi / 18, np.arange(28) * np.pi / 14
WAVES = [(1, 0), (1, 2), (3, 1), (0, 2), (2, 2)]
HEAT = sum(
    np.exp(-0.1 * (k**2 + m**2) * T[:, None, None]) * np.sin(k * X[:, None] + m * Y + k) for k, m in WAVES
)
NOISY = HEAT + np.random.default_rng(0).normal(0, 0.02, HEAT.shape)


def maps_in(region):
    return region.locator(".js-plotly-plot").evaluate_all("(plots) => plots.map((plot) => plot.data[0].z)")


def test_a_plane_is_read_replayed_forecast_and_cut(open_page, live_url, service, tmp_path):
    np.savez(tmp_path / "heat.npz", t=T, x=X, y=Y, u=NOISY)
    page = open_page(live_url)
    page.locator("input[type=file]").set_input_files(tmp_path / "heat.npz")
    expect(page.get_by_role("dialog")).to_contain_text("28 positions from 0")
    click(page, "Find the equations")

    recorded = card(page, "Recorded data")
    recorded.get_by_label("Snapshot").fill("29")
    expect(recorded).to_contain_text("t = 2")
    page.wait_for_function(
        "(u) => [...document.querySelectorAll('.plot')].some((p) => p.data?.[0].z?.[0][0] === u)",
        arg=NOISY[-1, 0, 0],
    )
    assert traces(page, "Recorded data")[0]["z"] == NOISY[-1].T.tolist()

    replay = card(page, "Replay of the field")
    expect(replay.locator(".js-plotly-plot")).to_have_count(3)
    measured, simulated, difference = map(np.array, maps_in(replay))
    assert measured == pytest.approx(NOISY[-1].T, abs=0.01)
    assert simulated == pytest.approx(HEAT[-1].T, abs=0.1) and difference == pytest.approx(
        measured - simulated
    )

    forecast = card(page, "Forecast")
    expect(forecast.get_by_label("Duration")).to_have_value("2")
    click(forecast, "Forecast")
    expect(forecast.locator(".js-plotly-plot")).to_have_count(2)
    assert np.array(maps_in(forecast)[0]) == pytest.approx(HEAT[-1].T, abs=0.1)

    recorded.get_by_label("To time").fill("1")
    click(recorded, "Fit only this window")
    expect(recorded).to_contain_text("Left out 15 snapshots")
    expect(card(page, "Measurements")).to_contain_text("15 snapshots of 36 × 28")
    service.delete(address(page))
