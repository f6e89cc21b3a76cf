"""Each feeding zone's power over time."""

from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from scenarios.clock import format_clock
from simulate.power import power_totals

if TYPE_CHECKING:
    import xarray as xr

_MOST_ZONES = 12
_SHOWN_S = 600


def plot_power(power: "xr.Dataset") -> Figure:
    """Traction above the line and braking below it, with the reused part of each marked.

    A periodic service shows its first ten minutes, and a day is drawn as means over minutes.
    """
    totals = power_totals(power)
    by_peak = sorted(enumerate(totals["zones"]), key=lambda pair: -pair[1]["peak_kw"])
    zones = sorted(by_peak[:_MOST_ZONES], key=lambda pair: pair[0])
    if power.attrs["periodic"]:
        power = power.isel(time_s=slice(_SHOWN_S))
    merged = next(s for s in (1, 60, 300, 3600) if power.sizes["time_s"] <= _SHOWN_S * s)
    power = power.coarsen(time_s=merged, boundary="trim").mean()
    time_s = power["time_s"].values

    figure = Figure(figsize=(10, 1.3 + 1.6 * len(zones)), dpi=120, layout="constrained")
    rows = figure.subplots(len(zones), sharex=True, sharey=True, squeeze=False)[:, 0]
    for axes, (index, zone) in zip(rows, zones, strict=True):
        traction, braking, reused = (
            power[name].values[index] / 1000 for name in ("traction_kw", "braking_kw", "reused_kw")
        )
        axes.fill_between(time_s, reused, traction, color="#0072B2", lw=0, label="From the supply")
        axes.fill_between(time_s, -reused, reused, color="#F0C142", lw=0, label="Reused braking")
        axes.fill_between(time_s, -braking, -reused, color="0.65", lw=0, label="Wasted braking")
        axes.axhline(0, color="0.2", lw=0.5)
        axes.set_ylabel("Power, MW")
        axes.set_title(
            f"{zone['name']}: net {zone['net_kwh']:,.0f} kWh, peak {zone['peak_kw'] / 1000:.1f} MW",
            loc="left",
            size=10,
            parse_math=False,
        )
    _mark_clock(rows[-1], time_s[0], time_s[-1])
    rows[-1].set_xlabel("Time" if merged == 1 else f"Time (means over {merged // 60} min)")
    some = f" (the {len(zones)} zones with the highest peaks)" if by_peak[_MOST_ZONES:] else ""
    figure.suptitle(
        f"Traction {totals['traction_kwh']:,.0f} kWh, reused {totals['reused_kwh']:,.0f} kWh, "
        f"net {totals['net_kwh']:,.0f} kWh{some}"
    )
    entries = rows[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _mark_clock(axes: Axes, start_s: float, end_s: float) -> None:
    tick_s = next((s for s in (60, 300, 900, 3600, 7200) if end_s - start_s <= 12 * s), 43_200)
    axes.xaxis.set_major_locator(MultipleLocator(tick_s))
    axes.xaxis.set_major_formatter(lambda time_s, _: format_clock(time_s)[:-3])
    axes.set_xlim(start_s, max(end_s, start_s + 1))
