"""The files that hold records and verdicts."""

from pathlib import Path
from typing import TYPE_CHECKING

from scenarios.staging import write_json
from scenarios.tables.writing import write_table
from validate.measures import HeadwayBand
from validate.verdict import Verdict

if TYPE_CHECKING:
    import xarray as xr


def save_verdict(verdict: Verdict, folder: Path) -> None:
    write_json(folder / "verdict.json", verdict.to_dict())
    write_table(folder / "headways.csv", HeadwayBand._fields, verdict.headways)


def save_record(record: "xr.Dataset", folder: Path) -> None:
    save_dataset(record, folder / "record")


def save_dataset(dataset: "xr.Dataset", stem: Path) -> None:
    """Write a Dataset twice: as netCDF for programs, and as CSV for spreadsheets."""
    dataset.to_netcdf(stem.with_suffix(".nc"), engine="h5netcdf")
    frame = dataset.to_dataframe().reset_index().round(6)
    frame = frame[[*dataset.coords, *dataset.data_vars]]
    cells = frame.astype(object).where(frame.notna(), None)
    write_table(stem.with_suffix(".csv"), list(frame), cells.itertuples(index=False))
