"""Small invented lines."""

from string import ascii_uppercase

from hypothesis import strategies as st

from metroloop.testing.drawing import pick, shown
from scenarios.errors import InputError
from scenarios.line import Line, Profile, Section, Station, round_trip

# The odd fractions of a second that the times of one line or one set of rules may have.
FRACTIONS = pick((0,), (0,), (0, 0.5), (0, 0.25, 0.1, 0.37)).map(st.sampled_from)


def lines(*, max_stations: int = 4, loop: bool = False) -> st.SearchStrategy[Line]:
    """Lines of stations A, B, C and so on, with up to three running profiles on each section."""
    fewest = 3 if loop else 2
    if not fewest <= max_stations <= len(ascii_uppercase):
        raise InputError(
            f"max_stations is {max_stations}", f"Give {fewest} to {len(ascii_uppercase)}."
        )
    return st.integers(fewest, max_stations).flatmap(lambda count: _lines(count, loop))


@st.composite
def _lines(draw: st.DrawFn, count: int, loop: bool) -> Line:
    names, fractions = tuple(ascii_uppercase[:count]), draw(FRACTIONS)
    # Few enough that a test can try every choice of profiles.
    profiles = _profiles(fractions, most=3 if count < 4 else 2)
    lengths_m = pick(1500, 2000) if draw(pick(True, True, False)) else pick(1500, None)
    sections = [
        Section(*ends, draw(lengths_m), draw(profiles)) for ends in round_trip(names, loop=loop)
    ]
    return shown(Line(tuple(draw(_stations(name)) for name in names), tuple(sections)))


@st.composite
def _profiles(
    draw: st.DrawFn, fractions: st.SearchStrategy[float], most: int
) -> tuple[Profile, ...]:
    tens = draw(st.lists(st.integers(6, 14), min_size=1, max_size=most, unique=True))
    # Few distinct energies make ties common, and slower is not always cheaper.
    energies_kwh = [draw(st.integers(0, 8)) for _ in tens]
    if draw(pick(True, True, False)):
        energies_kwh.sort(reverse=True)
    return tuple(map(Profile, [10 * n + draw(fractions) for n in sorted(tens)], energies_kwh))


@st.composite
def _stations(draw: st.DrawFn, name: str) -> Station:
    least_s, most_s = pick(None, None, None, 10, 20.5), pick(None, None, None, None, 45.5, 25)
    return Station(
        name,
        platforms=draw(pick(1, 1, 1, 2)),
        dwell_min_s=(draw(least_s), draw(least_s)),
        dwell_max_s=(draw(most_s), draw(most_s)),
    )
