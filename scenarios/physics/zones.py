"""The feeding zone of each section."""

from scenarios.errors import InputError
from scenarios.line import Line
from scenarios.physics.settings import Power


def zone_names(power: Power) -> list[str]:
    return [f"{first} - {last}" for first, last in power.zones]


def section_zones(line: Line, power: Power) -> list[int]:
    """For each section, its zone's place in `power.zones`."""
    names, count = zone_names(power), len(line.stations)
    zone_of: dict[frozenset[str], int] = {}
    try:
        for zone, stations in enumerate(power.zones):
            first, last = map(line.index, stations)
            if not line.loop:
                first, last = sorted((first, last))
                if first == last:
                    raise InputError(f"the zone {names[zone]} has no track", "Name both its ends.")
            for step in range((last - first) % count or count):
                section = line.sections[(first + step) % count]
                ends = frozenset((section.origin, section.destination))
                if zone_of.setdefault(ends, zone) != zone:
                    raise InputError(
                        f"{section} is in two zones, {names[zone_of[ends]]} and {names[zone]}",
                        "Start each zone at the station where the one before it ends.",
                    )
        for section in line.sections:
            if frozenset((section.origin, section.destination)) not in zone_of:
                raise InputError(
                    f"{section} is in no zone",
                    "Start each zone at the station where the one before it ends, "
                    "and cover the whole line.",
                )
    except InputError as error:
        raise error.at(None, "power.zones") from None
    return [zone_of[frozenset((s.origin, s.destination))] for s in line.sections]
