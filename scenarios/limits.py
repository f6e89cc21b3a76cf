"""The largest input that metroloop accepts. Each limit is well above any real metro line."""

from scenarios.errors import InputError

STATIONS = 300
PROFILES_PER_SECTION = 100
TRIPS = 20_000
CALLS = 1_000_000
TIME_SLICES = 2_000
DEMAND_CELLS = 50_000_000
LONGEST_S = 7 * 86_400
HEADWAYS = 10_000
TABLE_BYTES = 200 * 2**20
UNPACKED_BYTES = 4 * 2**30


def refuse_past(limit: int, count: float, what: str, remedy: str) -> None:
    if count > limit:
        raise InputError(f"{count:,.0f} {what} is past the limit of {limit:,}", remedy)
