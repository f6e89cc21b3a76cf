"""Making a scenario ready for its profiles, from whatever is known about the line."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.files.keys import read_settings
from scenarios.files.sections import MIRRORED
from scenarios.gtfs.geography import distance_m
from scenarios.line import Line, Section, Station, round_trip
from scenarios.physics import ttobench
from scenarios.physics.driving import ESTIMATE, assumptions
from scenarios.physics.settings import Physics
from scenarios.physics.vehicle import vehicle_of
from scenarios.scenario import Scenario

STRAIGHT = "Lengths are straight lines between stations, so times and energies are understated."
TRACK_KEYS = {"stops_m", "gradients_permil", "speed_limits_kmh"}


def prepared(scenario: Scenario | None, track: Path | None, train: Path | None) -> Scenario:
    """The scenario with the files' track and train in place of its own, and its assumptions noted.

    Without a scenario, the track file's stops make the line.
    """
    keys = scenario.physics.model_dump(exclude_none=True) if scenario and scenario.physics else {}
    track_keys = {key: value for key, value in keys.items() if key in TRACK_KEYS}
    train_keys = {key: value for key, value in keys.items() if key not in TRACK_KEYS}
    if track is not None:
        track_keys = _checked("physics", ttobench.read_track(track), track)
        scenario = scenario or _bare(track, len(track_keys["stops_m"]))
    if scenario is None:
        raise InputError("there is no line to run on", "Give a scenario, or a track with --track.")
    mass_t = scenario.train.mass_t
    if train is not None:
        train_keys = ttobench.read_train(train)
        mass_t = _checked("train", {"mass_t": train_keys.pop("mass_t")}, train)["mass_t"]
        _checked("physics", train_keys, train)
    physics = Physics(**track_keys, **train_keys)
    mass_t = vehicle_of(physics, mass_t).mass_t
    scenario = replace(
        scenario, physics=physics, train=scenario.train.model_copy(update={"mass_t": mass_t})
    )
    if physics.stops_m is None:
        scenario = _with_straight_lengths(scenario)
    # What was said of the old profiles does not hold for the new ones.
    kept = [note for note in scenario.notes if note != MIRRORED and not note.startswith(ESTIMATE)]
    return replace(scenario, notes=(*kept, *assumptions(scenario)))


def _checked(table: str, keys: dict[str, Any], file: Path) -> dict[str, Any]:
    try:
        read_settings(table, keys)
    except InputError as error:
        named = {key: f"'{name}'" for name, (key, _) in ttobench.TRAIN.items()}
        key = error.place.partition(".")[2]
        remedy = error.remedy.replace(", in the file or with --set", "")
        raise InputError(error.problem, remedy, file=file, place=named.get(key, key)) from None
    return keys


def _bare(track: Path, stops: int) -> Scenario:
    names = tuple(f"Stop {stop}" for stop in range(stops))
    line = Line(tuple(map(Station, names)), tuple(Section(*ends) for ends in round_trip(names)))
    return Scenario(name=track.stem, line=line)


def _with_straight_lengths(scenario: Scenario) -> Scenario:
    """Give a section that has no length, either way, the distance between its stations."""
    line = scenario.line
    known = {frozenset((s.origin, s.destination)) for s in line.sections if s.length_m}
    places = {s.name: (s.lat, s.lon) for s in line.stations if s.lat and s.lon}
    sections = []
    for section in line.sections:
        ends = section.origin, section.destination
        if frozenset(ends) not in known and all(end in places for end in ends):
            length_m = round(distance_m(places[ends[0]], places[ends[1]]))
            section = replace(section, length_m=length_m or None)
        sections.append(section)
    if tuple(sections) == line.sections:
        return scenario
    line = replace(line, sections=tuple(sections))
    return replace(scenario, line=line, notes=tuple(dict.fromkeys((*scenario.notes, STRAIGHT))))
