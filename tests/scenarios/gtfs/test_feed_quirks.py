import pytest

from metroloop.verbs.feeds import import_gtfs
from scenarios.errors import InputError
from tests.invented_feeds import DATE, WEEK, feed, stop, stops_of, zipped


@pytest.fixture
def take(tmp_path):
    return lambda files: import_gtfs(zipped(files, tmp_path / "feed.zip"), route="R", date=DATE)


@pytest.mark.parametrize(
    ("up", "down"),
    [
        (" Up", " Down"),
        (" (towards Airport)", " (towards Harbour)"),
        (", Red Line Track 1 Platform", ", Red Line Track 2 Platform"),
        (" - Platform 1 - Inner", " - Platform 2 - Outer"),
    ],
)
def test_platforms_side_by_side_are_one_station_however_they_are_named(take, up, down):
    platforms = [stop("B", 1, name=f"Oak Hill{up}"), stop("b", 1, 0.03, name=f"Oak Hill{down}")]
    line = take(feed("ABC", "CbA", stops=[stop("A", 0), *platforms, stop("C", 2)])).scenario.line
    assert line.names == ("A", "Oak Hill", "C")
    assert line.find("b") == line.find(f"Oak Hill{up}") == 1


def test_near_namesakes_that_one_trip_calls_at_stay_apart(take):
    stops = [stop("A", 0), stop("B", 1, name="Oak East"), stop("C", 1.1, name="Oak West")]
    assert len(take(feed("ABC", "CBA", stops=stops)).scenario.line.names) == 3


@pytest.mark.parametrize("nothing", ["0", "NULL"])
def test_a_parent_that_stands_for_none_joins_no_stations(take, nothing):
    stops = [stop(name, east, parent_station=nothing) for east, name in enumerate("ABC")]
    assert stops_of(take(feed("ABC", "CBA", stops=stops))) == {"t1": "ABC", "t2": "CBA"}


def test_a_null_block_is_no_train(take):
    assert take(feed("ABC", trips=[{"block_id": "NULL"}])).timetable.trips[0].train is None


@pytest.mark.parametrize(
    ("arrivals", "departures", "ends_s"),
    [
        (("00:00:00", "19:02:00"), ("19:00:00", "00:00:00"), (68_400, 68_520)),
        (("00:00:00", "00:02:00"), ("00:00:30", "00:02:30"), (0, 150)),
        (("23:57:00", "23:59:30"), ("23:57:30", "00:00:00"), (86_220, 86_400)),
    ],
)
def test_midnight_at_a_trips_end_is_a_blank_unless_the_train_runs_then(
    take, arrivals, departures, ends_s
):
    files = feed("AB", calls={"arrival_time": arrivals, "departure_time": departures})
    first, last = take(files).timetable.trips[0].calls
    assert (first.arrival_s, last.departure_s) == ends_s


def test_a_service_with_two_calendars_is_refused(take):
    rows = "W,1,1,1,1,1,0,0,20260101,20260630\nW,1,1,1,1,1,0,0,20260901,20261231\n"
    with pytest.raises(InputError, match="row 3: service_id 'W' is used twice"):
        take(feed("AB", calendar=f"service_id,{WEEK},start_date,end_date\n{rows}"))


def test_distances_may_group_their_thousands(take):
    files = feed("ABC", calls={"shape_dist_traveled": ["0", "1,050.0", "2,150.0"]})
    assert take(files).scenario.line.positions_m == (0, 1050, 2150)
