"""Traction, reused, wasted and net energy, by feeding zone."""

from collections.abc import Mapping
from typing import Any

from metroloop.terminal.console import console, table

_ENERGIES = ("traction_kwh", "reused_kwh", "wasted_kwh", "net_kwh")


def show_power(totals: Mapping[str, Any]) -> None:
    grid = table("Feeding zone", "Traction, kWh", "Reused", "Wasted", "Net", "Peak, kW")
    for zone in totals["zones"]:
        energies = (f"{zone[key]:,.1f}" for key in _ENERGIES)
        grid.add_row(zone["name"], *energies, f"{zone['peak_kw']:,.0f}")
    if len(totals["zones"]) > 1:
        grid.add_row("Whole line", *(f"{totals[key]:,.1f}" for key in _ENERGIES), style="bold")
    console.print(grid)
