"""Each feeding zone's power over time."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from metroloop.figures.axes import clock_ticks
from metroloop.figures.style import BLUE, GREY, INK, ORANGE, WIDE, new_figure, styled
from scenarios.errors import InputError
from simulate.power import power_totals
from validate.verdict import Verdict

if TYPE_CHECKING:
    import xarray as xr

_MOST_ZONES = 12
_SHOWN_S = 600


@styled
def plot_power(result: "Verdict | xr.Dataset") -> Figure:
    """Traction above the line and braking below it, with the reused part of each marked.

    A periodic service shows its first ten minutes, and a day is drawn as means over minutes.
    """
    power = result.power if isinstance(result, Verdict) else result
    if power is None:
        raise InputError("there is no power to draw", "Add feeding zones, in a [power] table.")
    totals = power_totals(power)
    by_peak = sorted(enumerate(totals["zones"]), key=lambda pair: -pair[1]["peak_kw"])
    zones = sorted(by_peak[:_MOST_ZONES], key=lambda pair: pair[0])
    if power.attrs["periodic"]:
        power = power.isel(time_s=slice(_SHOWN_S))
    merged = next(s for s in (1, 60, 300, 3600) if power.sizes["time_s"] <= _SHOWN_S * s)
    power = power.coarsen(time_s=merged, boundary="trim").mean()
    time_s = power["time_s"].values

    some = f" (the {len(zones)} zones with the highest peaks)" if by_peak[_MOST_ZONES:] else ""
    title = "Traction {traction_kwh:,.0f} kWh, reused {reused_kwh:,.0f} kWh, net {net_kwh:,.0f} kWh"
    figure = new_figure(WIDE, 1.2 + 1.5 * len(zones), title.format(**totals) + some)
    rows = figure.subplots(len(zones), sharex=True, sharey=True, squeeze=False)[:, 0]
    for axes, (index, zone) in zip(rows, zones, strict=True):
        traction, braking, reused = (
            power[name].values[index] / 1000 for name in ("traction_kw", "braking_kw", "reused_kw")
        )
        axes.fill_between(time_s, reused, traction, color=BLUE, lw=0, label="From the supply")
        axes.fill_between(time_s, -reused, reused, color=ORANGE, lw=0, label="Reused braking")
        axes.fill_between(time_s, -braking, -reused, color=GREY, lw=0, label="Wasted braking")
        axes.axhline(0, color=INK, lw=0.5)
        axes.set_ylabel("Power, MW")
        axes.set_title(
            f"{zone['name']}: net {zone['net_kwh']:,.0f} kWh, peak {zone['peak_kw'] / 1000:.1f} MW"
        )
    clock_ticks(rows[-1].xaxis, time_s[0], time_s[-1], WIDE)
    rows[-1].set_xlim(time_s[0], time_s[-1] + 1)
    rows[-1].set_xlabel("Time" if merged == 1 else f"Time (means over {merged // 60} min)")
    entries = rows[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=3)
    return figure
