"""Saving an imported day, without losing what a planner has added to an earlier import."""

from pathlib import Path

from scenarios.edits import edited, hashes_of
from scenarios.errors import InputError
from scenarios.files.scenario import write_scenario
from scenarios.files.timetable import write_timetable
from scenarios.gtfs.importing import ImportedFeed
from scenarios.gtfs.practice import comments
from scenarios.staging import StrPath, staged, write_json

_RECORD = "import.json"


def save_import(imported: ImportedFeed, out: StrPath, *, force: bool = False) -> None:
    scenario, timetable = imported.scenario, imported.timetable
    with staged(out) as folder:
        write_scenario(scenario, folder, comments=comments(scenario, timetable))
        write_timetable(timetable, folder / "timetable.csv", scenario)
        hashes = hashes_of(folder)
        if not force and (names := edited(Path(out, _RECORD), hashes)):
            raise InputError(
                f"this import would overwrite {', '.join(names)}, which you made or edited",
                "Choose another folder with --out, or add --force to lose the edits.",
                file=out,
            )
        write_json(folder / _RECORD, imported.to_dict() | {"sha256": hashes})
