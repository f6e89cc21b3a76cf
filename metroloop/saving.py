"""The files that hold records, verdicts and stress tests."""

from pathlib import Path
from typing import TYPE_CHECKING

from scenarios.staging import StrPath, staged, write_json
from scenarios.tables.writing import write_table
from validate.measures import HeadwayBand
from validate.verdict import Verdict

if TYPE_CHECKING:
    import xarray as xr

    from optimize.outcome import Outcome
    from validate.stress.result import Stress


def refuse_bad_output(out: StrPath | None, figures: str | None) -> None:
    """Before long work, and not after it."""
    if out is not None:
        with staged(out):
            pass
    if figures is not None:
        from metroloop.figures.files import refuse_unknown_format

        refuse_unknown_format(figures)


def save_verdict(
    verdict: Verdict,
    folder: Path,
    *,
    report: bool,
    figures: str | None,
    outcome: "Outcome | None" = None,
) -> None:
    write_json(folder / "verdict.json", verdict.to_dict())
    write_table(folder / "headways.csv", HeadwayBand._fields, verdict.headways)
    if figures is not None:
        from metroloop.figures.files import save_figures
        from metroloop.figures.gallery import outcome_plots, verdict_plots

        plots = verdict_plots(verdict) | (outcome_plots(outcome) if outcome else {})
        save_figures(folder, plots, figures, verdict.scenario.notes)
    if report:
        from metroloop.report.pages import write_verdict_report

        write_verdict_report(folder / "report.html", verdict, outcome)


def save_stress(stress: "Stress", folder: Path, *, report: bool, figures: str | None) -> None:
    write_json(folder / "stress.json", stress.to_dict())
    save_dataset(stress.dataset, folder / "stress")
    save_dataset(stress.places, folder / "places")
    if figures is not None:
        from metroloop.figures.files import save_figures
        from metroloop.figures.gallery import stress_plots

        save_figures(folder, stress_plots(stress), figures, stress.notes)
    if report:
        from metroloop.report.pages import write_stress_report

        write_stress_report(folder / "report.html", stress)


def save_record(record: "xr.Dataset", folder: Path) -> None:
    save_dataset(record, folder / "record")


def save_dataset(dataset: "xr.Dataset", stem: Path) -> None:
    """Write a Dataset twice: as netCDF for programs, and as CSV for spreadsheets."""
    dataset.to_netcdf(stem.with_suffix(".nc"), engine="h5netcdf")
    frame = dataset.to_dataframe().reset_index().round(6)
    frame = frame[[*dataset.coords, *dataset.data_vars]]
    cells = frame.astype(object).where(frame.notna(), None)
    write_table(stem.with_suffix(".csv"), list(frame), cells.itertuples(index=False))
