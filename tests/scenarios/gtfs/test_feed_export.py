import csv
import datetime as dt
import io
import zipfile
from dataclasses import replace

import gtfs_guru
import pytest

from metroloop._scenarios.errors import InputError
from metroloop._scenarios.model.line import Line
from metroloop._scenarios.model.settings import Agency, LeftOut
from metroloop.commands.export_gtfs import export_gtfs
from metroloop.commands.import_gtfs import import_gtfs
from tests.support import tiny
from tests.support.invented_feeds import DATE, KILOMETRE, zipped

AGENCY = Agency(name="Invented", url="https://example.com", timezone="Asia/Kolkata")


def placed(line):
    """A scenario whose stations are 1.8 km apart, along the equator or round a triangle."""
    places = [(0, 0), (1.8, 0), (0.9, 1.56) if line.loop else (3.6, 0)]
    stations = tuple(
        replace(station, lat=north * KILOMETRE, lon=10 + east * KILOMETRE)
        for station, (east, north) in zip(line.stations, places, strict=True)
    )
    return tiny.scenario(line=Line(stations, line.sections), agency=AGENCY)


SCENARIO = placed(tiny.line())
MORNING = {"date": DATE, "start": "06:00", "end": "07:00"}


@pytest.fixture
def out(tmp_path):
    return tmp_path / "feed.zip"


def rows(path, name):
    with zipfile.ZipFile(path) as archive:
        return list(csv.DictReader(io.StringIO(archive.read(name).decode())))


def errors(path, date=DATE):
    return [notice.code for notice in gtfs_guru.validate(str(path), date=date).errors()]


def test_a_periodic_timetable_is_written_out_with_a_block_for_each_train(out):
    exported = export_gtfs(SCENARIO, tiny.TIMETABLE, **MORNING, out=out)
    trips = rows(out, "trips.txt")
    assert (len(trips), len({trip["block_id"] for trip in trips})) == (24, 3)
    assert [list(row.values())[:6] for row in rows(out, "stop_times.txt")[:3]] == [
        ["up-1", "06:00:00", "06:00:30", "S1", "1", "0"],
        ["up-1", "06:02:30", "06:03:00", "S2", "2", "2000"],
        ["up-1", "06:05:00", "06:05:30", "S3", "3", "4000"],
    ]
    assert (errors(out), exported.rounded_times) == ([], 0)


def test_the_validator_does_find_a_train_in_two_places(out):
    trips = (tiny.trip(name, "ABC", start, train="1") for name, start in (("a", 0), ("b", 99)))
    export_gtfs(SCENARIO, tiny.timetable(*trips), date=DATE, out=out)
    assert errors(out) == ["block_trips_with_overlapping_stop_times"]


@pytest.mark.parametrize(
    ("scenario", "trips"),
    [
        (SCENARIO, [("ABC", 86_300), ("CA", 87_000), ("CB", 87_500)]),
        (placed(tiny.line(loop=True)), [("ABCA", 100), ("ACBA", 200), ("BC", 900)]),
        (placed(tiny.line(["=1+1", 'Ö, "x"', "西"])), [(["=1+1", 'Ö, "x"', "西"], 100)]),
    ],
    ids=["past midnight", "loop", "odd names"],
)
def test_an_exported_day_imports_as_it_was(out, scenario, trips):
    day = tiny.timetable(*(tiny.trip(f"t{n}", *trip) for n, trip in enumerate(trips)))
    exported = export_gtfs(scenario, day, date=DATE, out=out)
    again = import_gtfs(out, route="Tiny", date=DATE)
    assert errors(out) == []
    assert [trip.calls for trip in again.timetable.trips] == [trip.calls for trip in day.trips]
    assert again.timetable == exported.timetable
    assert (again.scenario.line.names, again.scenario.agency) == (scenario.line.names, AGENCY)
    assert again.scenario.line.positions_m == scenario.line.positions_m


def test_what_gtfs_cannot_say_comes_back_too(out):
    stations = tuple(replace(station, platforms=2) for station in SCENARIO.line.stations)
    left_out = LeftOut(beyond=("B",), routes=("7",), other_days=("late",))
    scenario = replace(SCENARIO, line=replace(SCENARIO.line, stations=stations), left_out=left_out)
    day = tiny.timetable(tiny.trip("t", "BA", -290, dwell=[300, 30], train="1", booked=("", "2")))
    export_gtfs(scenario, day, date=DATE, out=out)
    again = import_gtfs(out, route="1", date=DATE)
    assert (again.timetable, again.scenario.left_out) == (day, left_out)
    assert [(s.name, s.platforms) for s in again.scenario.line.stations] == [(n, 2) for n in "ABC"]
    assert not again.scenario.rules.layover_as_dwell
    assert errors(out) == []


def test_a_stretch_of_an_exported_day_keeps_its_bookings(out):
    stations = tuple(replace(station, platforms=2) for station in SCENARIO.line.stations)
    scenario = replace(SCENARIO, line=replace(SCENARIO.line, stations=stations))
    day = tiny.timetable(tiny.trip("t", "ABC", 100, booked=("1", "2", "")))
    export_gtfs(scenario, day, date=DATE, out=out)
    again = import_gtfs(out, route="1", date=DATE, between=("B", "C"))
    assert (again.timetable.trips[0].booked, again.scenario.left_out.beyond) == (("2", ""), ("B",))


@pytest.mark.parametrize(
    ("old", "new"), [("platforms,S3", "platforms,S4"), ("2000", "far"), ("fact", "what")]
)
def test_a_supplement_that_does_not_fit_the_feed_is_passed_over(out, old, new):
    day = export_gtfs(SCENARIO, tiny.TIMETABLE, **MORNING, out=out).timetable
    with zipfile.ZipFile(out) as archive:
        files = {name: archive.read(name).decode() for name in archive.namelist()}
    files["metroloop.txt"] = files["metroloop.txt"].replace(old, new)
    again = import_gtfs(zipped(files, out), route="1", date=DATE)
    assert set(again.timetable.trips) == set(day.trips)
    assert "faulty in metroloop.txt" in again.remarks[0]


def test_fractions_of_a_second_are_rounded_and_counted(out):
    day = tiny.timetable(tiny.trip("t", "AB", 0.5, dwell=31, run=100.2))
    assert export_gtfs(SCENARIO, day, date=DATE, out=out).rounded_times == 4
    (trip,) = import_gtfs(out, route="1", date=DATE).timetable.trips
    assert trip.calls == (("A", 1, 32), ("B", 132, 163))


def test_the_span_defaults_to_the_period():
    trips = export_gtfs(SCENARIO, tiny.TIMETABLE, date=DATE).timetable.trips
    assert (len(trips), trips[0].calls[0].departure_s) == (24, 30)


def test_a_periodic_trip_that_would_stand_at_its_platform_before_midnight_starts_at_midnight(out):
    periodic = tiny.timetable(tiny.trip("up", "ABC", 280, every_s=300))
    export_gtfs(SCENARIO, periodic, date=DATE, out=out)
    first = rows(out, "stop_times.txt")[0]
    assert (first["arrival_time"], first["departure_time"]) == ("00:00:00", "00:00:10")


def test_the_calendar_holds_the_days_asked_for(out):
    days = {"until": "2026-06-30", "weekdays": "Mon-wed, sun"}
    export_gtfs(SCENARIO, tiny.TIMETABLE, **MORNING, **days, out=out)
    (service,) = rows(out, "calendar.txt")
    assert ",".join(service.values()) == "1,1,1,1,0,0,0,1,20260304,20260630"


def test_the_date_defaults_to_the_periods():
    period = SCENARIO.period.model_copy(update={"date": dt.date(2026, 3, 4)})
    exported = export_gtfs(replace(SCENARIO, period=period), tiny.TIMETABLE).to_dict()
    assert (exported["last_date"], exported["weekdays"]) == (DATE, ["wednesday"])


def test_everything_lacking_is_asked_for_at_once_and_nothing_is_written(out):
    lacking = "coordinates for A, B, C; the agency's name, url, timezone; a service date"
    with pytest.raises(InputError, match=lacking):
        export_gtfs(tiny.SCENARIO, tiny.TIMETABLE, out=out)
    assert list(out.parent.iterdir()) == []


@pytest.mark.parametrize(
    ("agency", "options", "message"),
    [
        ({"url": "example.com"}, {}, "starts with https://"),
        ({"timezone": "Asia/Kolkatta"}, {}, "Did you mean 'Asia/Kolkata'"),
        ({}, {"until": "2026-03-03"}, "is before 2026-03-04"),
        ({}, {"weekdays": "sat"}, "no day from 2026-03-04 to 2026-03-04"),
        ({}, {"weekdays": "t"}, "'t' is not a day of the week"),
        ({}, {"end": "01:00"}, "no trip leaves from 06:00:00 to 01:00:00"),
        ({}, {"out": "feed"}, "not a zip's name"),
    ],
)
def test_what_would_make_an_invalid_feed_is_refused(agency, options, message):
    scenario = replace(SCENARIO, agency=AGENCY.model_copy(update=agency))
    with pytest.raises(InputError, match=message):
        export_gtfs(scenario, tiny.TIMETABLE, **MORNING | options)


def test_a_day_takes_no_span_and_no_time_before_midnight():
    day = tiny.timetable(tiny.trip("t", "AB", -100))
    with pytest.raises(InputError, match="are for a periodic timetable"):
        export_gtfs(SCENARIO, day, **MORNING)
    with pytest.raises(InputError, match=r"(?s)before the day's midnight.*--first-train 00:00"):
        export_gtfs(SCENARIO, day, date=DATE)


@pytest.mark.parametrize(
    ("feed", "route", "date"),
    [
        ("hyderabad.zip", "BLUE", DATE),
        ("bart-2018.zip", "01", "2018-06-13"),
        ("madrid", "6", "2021-03-10"),
    ],
)
@pytest.mark.deep
def test_a_real_day_goes_out_valid_and_comes_back_the_same(data, out, feed, route, date):
    first = import_gtfs(data / "gtfs" / feed, route=route, date=date)
    export_gtfs(first.scenario, first.timetable, out=out)
    again = import_gtfs(out, route="1", date=date)
    assert errors(out, date) == []
    assert [(t.name, t.calls) for t in again.timetable.trips] == [
        (t.name, t.calls) for t in first.timetable.trips
    ]
    assert again.scenario.line.sections == first.scenario.line.sections
