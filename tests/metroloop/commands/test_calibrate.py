"""From a file of records to a stress test on the line's own days."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import metroloop
from metroloop._scenarios.io.records.records import write_records
from metroloop._validate.stress.case_settings import MANUAL_DAY
from metroloop.commands.stress import find_cases
from tests.support import networks, tiny
from tests.support.recorded_days import LINE, recorded, service


def test_three_commands_share_one_folder(cli):
    write_records(recorded(LINE, service(trips=40), MANUAL_DAY, 2), "feed.csv")
    imported = cli("import", "records", "feed.csv", "--out", "o", "--json").json
    assert (imported["days"], imported["calls"], imported["left_out"]) == (2, 2 * 80 * 7, {})
    done = cli("calibrate", "o", "o/timetable.csv", "o/records.csv", "--out", "o", "--runs", "5")
    assert (done.status, "Not fitted: 1 day" in done.out) == (0, True)
    assert "Recorded beside simulated" in Path("o/report.html").read_text(encoding="utf-8")
    words = ["--case", "calibrated", "--runs", "5", "--out", "o", "--no-report", "--json"]
    stressed = cli("stress", "o", "o/timetable.csv", *words).json
    assert stressed["basis"] == {"kind": "calibrated", "source": "records.csv, 2 days"}
    assert Path("o/cases.toml").exists()


def test_records_join_a_folder_that_has_a_scenario(cli):
    cli("init", ".", "--example", "tutorial")
    cli("import", "gtfs", "feed.zip", "--route", "Blue", "--date", "2026-03-02", "--out", "my-line")
    Path("records.csv").rename("stop_visits.csv")
    refused = cli("import", "records", "stop_visits.csv", "--out", "my-line")
    assert (refused.status, "--scenario my-line" in " ".join(refused.err.split())) == (2, True)
    example = cli("import", "records", "--help").out.partition("Example:")[2].splitlines()[1]
    done = cli(*example.split()[1:])
    assert "calibrate my-line my-line/timetable.csv my-line/records.csv --out my-line" in done.out


def test_an_old_calibration_is_not_taken_for_a_new_one(tmp_path):
    folders = [tmp_path / name for name in ("own", "old", "new")]
    texts = ("[cases.growth]", "[cases.calibrated]", "[cases.calibrated]\nseparation_s = 90")
    for folder, text in zip(folders, texts, strict=True):
        folder.mkdir()
        (folder / "cases.toml").write_text(text)
    own, _, new = folders
    assert find_cases(None, "calibrated", own, new, new) == new / "cases.toml"
    with pytest.raises(metroloop.InputError, match="each has the case 'calibrated'"):
        find_cases(None, "calibrated", *folders)


@pytest.mark.deep
def test_a_network_is_calibrated_branch_by_branch():
    scenario = metroloop.Scenario(line=networks.network("ABCD", "ABEF"))
    trips = [
        tiny.trip(f"{way}{n}", way, 20_000 + 400 * n + 200 * ("F" in way))
        for n in range(40)
        for way in ("ABCD", "DCBA", "ABEF", "FEBA")
    ]
    rows = [{"run_s": (110, 118, 130)}, {"from": "B", "to": "E", "run_s": (140, 150, 165)}]
    case = MANUAL_DAY.model_copy(update=dict(type(MANUAL_DAY)(times=rows)))
    records = recorded(scenario, tiny.timetable(*trips), case, 2)
    found = metroloop.ImportedRecords(scenario, None, (), records)
    times = metroloop.calibrate(scenario, tiny.timetable(*trips), found, runs=3).to_dict()["times"]
    median = {(t["from"], t["to"]): t["value"][1] for t in times if t["key"].startswith("run")}
    assert median["B", "E"] / median["B", "C"] == approx(150 / 118, rel=0.04)


def between(record, here, there):
    """A day's median and spread from arrival to arrival, and the variation of headways there."""
    arrivals = record.to_dataframe().pivot_table("arrival_s", "trip", "station")[[here, there]]
    way = arrivals[arrivals[here] < arrivals[there]]
    times_s = (way[there] - way[here])[way[here].between(7 * 3600, 19 * 3600)]
    headways_s = way[there][way[there].between(7 * 3600, 19 * 3600)].sort_values().diff()
    spread_s = times_s.quantile(0.9) - times_s.quantile(0.1)
    return times_s.median(), spread_s, headways_s.std() / headways_s.mean()


@pytest.mark.deep
def test_bostons_calibrated_days_match_its_real_one(data):
    found = metroloop.import_records(data / "records" / "boston-blue-2024-02-07.parquet")
    assert found.to_dict()["calls"] + sum(found.left_out.values()) == 3896
    cases = metroloop.calibrate(found.scenario, found.timetable, found, runs=5).cases
    result = metroloop.stress(found.scenario, found.timetable, cases=cases, runs=30)
    days = [result.replay(run) for run in range(30)]
    for ends, real in (
        (("place-rbmnl", "place-state"), (997, 172, 0.35)),
        (("place-state", "place-rbmnl"), (1172, 321, 0.36)),
    ):
        made = pd.DataFrame([between(day, *ends) for day in days]).median().to_numpy()
        assert np.all(np.abs(made / real - 1) < (0.05, 0.35, 0.25)), made
