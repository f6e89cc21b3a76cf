import io
import tempfile
from contextlib import suppress
from pathlib import Path

import openpyxl
from hypothesis import given, strategies as st

from metroloop.verbs.ridership import import_demand, import_taps
from scenarios.demand import Demand
from scenarios.errors import InputError
from scenarios.files.scenario import read_scenario, write_scenario
from scenarios.files.timetable import read_timetable, write_timetable
from scenarios.line import Profile, name_key
from scenarios.settings import Period
from tests import tiny

NAMES = st.text("aAé西 =+-@'\",;|#\\.019", min_size=1, max_size=6).map(str.strip).filter(bool)
FIGURES = st.floats(1, 5_000) | st.integers(1_000, 999_999).map(lambda n: n / 1_000)


@st.composite
def scenarios(draw):
    names = draw(st.lists(NAMES, min_size=2, max_size=4, unique_by=name_key))
    profiles = (Profile(draw(FIGURES), draw(FIGURES)),)
    line = tiny.line(names, loop=len(names) > 2 and draw(st.booleans()), profiles=profiles)
    matrix = [[draw(st.just(0) | st.integers(0, 5) | FIGURES) for _ in names] for _ in names]
    edges = draw(st.sampled_from([None, (0, 60), (85_000.5, 90_000)]))
    period = Period(start=draw(st.sampled_from(["00:00", "07:00"])))
    return tiny.scenario(line=line, demand=Demand(matrix, edges), period=period)


@given(scenarios(), st.lists(NAMES, min_size=1, max_size=3, unique=True), st.data())
def test_what_is_written_reads_back_equal(scenario, trip_names, data):
    every_s = data.draw(st.none() | FIGURES)
    trips = [
        tiny.trip(
            name,
            scenario.line.names[:: data.draw(st.sampled_from([1, -1]))],
            data.draw(st.floats(-100, 100_000)),
            dwell=data.draw(st.just(0) | FIGURES),
            run=2 + data.draw(FIGURES),
            train=data.draw(st.none() | NAMES),
            every_s=every_s,
        )
        for name in trip_names
    ]
    with tempfile.TemporaryDirectory() as folder:
        write_scenario(scenario, folder)
        assert read_scenario(folder) == scenario
        write_timetable(tiny.timetable(*trips), path := Path(folder, "t.csv"), scenario)
        read = read_timetable(path, scenario).trips
    for before, after in zip(trips, read, strict=True):
        assert (after.name, after.train, after.every_s) == (before.name, before.train, every_s)
        for written, call in zip(before.calls, after.calls, strict=True):
            assert call.station == written.station
            assert abs(call.arrival_s - written.arrival_s) < 1e-9
            assert abs(call.departure_s - written.departure_s) < 1e-9


def _workbook():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in (["origin", "A", "B"], ["A", 0, 1.5], ["B", 2, 0]):
        book.active.append(row)
    book.save(buffer)
    return buffer.getvalue()


SAMPLES = [
    b'sections = "sections.csv"\n[rules]\nfleet = 3\nheadways_s = [1, 2]\n[period]\nstart = "7:00"',
    b"from,to,length_m,run_s,energy_kwh\nA,B,900,60,9\nB,C,800,50,8\n",
    b"station,aliases,lat,platforms,direction,dwell_min_s\nA,x|y,1.5,2,up,30\nB,,,,,\n",
    b"origin,A,B,C,Total\nA,0,1,2,3\nB,1,0,2,3\nC,1,1,0,2\n",
    b"date,origin,destination,passengers,start,end\n2026-03-04,A,B,5,23:00,00:00\n",
    b"hour,origin,destination,passengers\n7,A,B,5\n8,B,C,6\n",
    b"trip,station,arrival,departure,train,every_s\nu,A,0,30,t,300\nu,B,7:00,7:01,t,300\n",
    b"Train,,1,2\nA,dep,7:00,7:10\nB,arr,7:02,|\n,dep,7:03,\nC,arr,7:05,7:15\n",
    b"card,station,event,time\n1,A,in,2026-03-04 07:00\n1,B,out,2026-03-04 07:10\n",
    _workbook(),
]
SPLINTERS = st.binary(max_size=2) | st.sampled_from(
    [*map(str.encode, ',;"\n-/:.=0A²٣'), b"1e308", b"9" * 30, b"0001-01-01 1:00", b"nan", b"pass"]
)


@given(st.sampled_from(SAMPLES), st.data())
def test_a_damaged_file_is_read_or_refused_and_never_crashes(content, data):
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.integers(0, len(content)))
        content = content[:at] + data.draw(SPLINTERS) + content[at + data.draw(st.integers(0, 9)) :]
    with tempfile.TemporaryDirectory() as folder:
        write_scenario(tiny.SCENARIO, folder)
        (path := Path(folder, "damaged")).write_bytes(content)
        for read in (
            lambda: read_scenario(path),
            lambda: read_scenario(folder, {"sections": path}),
            lambda: read_scenario(folder, {"stations": path}),
            lambda: read_scenario(folder, {"demand": path}),
            lambda: read_timetable(path, tiny.SCENARIO),
            lambda: import_demand(path, tiny.SCENARIO),
            lambda: import_demand(Path(folder, "demand.csv"), tiny.SCENARIO, shape=path),
            lambda: import_taps(path, tiny.SCENARIO),
        ):
            with suppress(InputError):
                assert read() is not None
