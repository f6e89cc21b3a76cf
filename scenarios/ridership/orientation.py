"""Whether a matrix's rows are entries or exits, by what its labels say."""

import re
from collections.abc import Iterable

from scenarios.line import name_key

_OPPOSITE = {"entries": "exits", "exits": "entries"}
_ROLES = {
    "entries": r"origins?|orig|o|from|entry|entries|boardings?|source|tap.?in|departures?|start"
    r"|von|quelle|origine|départ|orige[nm]|entrada|起点|进站|上车",
    "exits": r"destinations?|dest|d|to|exits?|alightings?|tap.?out|arrivals?"
    r"|nach|ziel|arrivée|destino|终点|出站|下车",
}
_ROLE = re.compile("|".join(rf"\b(?P<{role}>{words})站?\b" for role, words in _ROLES.items()))
_FILLER = re.compile(r"\b(stations?|stn|stops?|totals?|names?|codes?|id|no|of|gates?)\b|[\W_]")
_ANY = "|".join(_ROLES.values())
_STATED = (
    re.compile(rf"\b(?P<axis>row|column)s?\b\W*(?:(?:are|is|show|the)\W+)*(?P<role>{_ANY})\b"),
    re.compile(
        rf"\b(?P<role>{_ANY})\b(?: stations?)?(?: (?:as|in|by|are) | ?\()(?:the )?"
        r"(?P<axis>row|column|down\)|across\))"
    ),
)


def roles(label: str) -> list[str]:
    """The roles in a label such as "Exit stations" or "From/To". A sentence has none."""
    key = name_key(label).replace("_", " ")
    if len(key) < 2 or _FILLER.sub("", _ROLE.sub(" ", key)):
        return []
    return [str(match.lastgroup) for match in _ROLE.finditer(key)]


def rows_by_labels(
    *,
    corner: Iterable[str],
    of_rows: Iterable[str],
    of_columns: Iterable[str],
    notes: Iterable[str],
) -> set[str]:
    """What the labels say that the rows are: nothing, one thing, or both if they disagree."""
    said = {rows for note in notes for rows in _stated(note)}
    for label in corner:
        # In "From/To" the rows come first. A lone label that points right is the columns'.
        if found := roles(label):
            first = re.split(r"[/\\|]", label)[0]
            points_right = re.search(r"(->|→|>)\s*$", first) and len(roles(first)) == 1
            said.add(_OPPOSITE[found[0]] if points_right else found[0])
    for label in of_rows:
        if len(found := roles(label)) == 1:
            said.add(_OPPOSITE[found[0]] if label.endswith((">", "→")) else found[0])
    said.update(_OPPOSITE[found[0]] for label in of_columns if len(found := roles(label)) == 1)
    return said


def _stated(note: str) -> set[str]:
    """What a sentence such as "rows are exits" says.

    Only its first statement counts: "origin (columns), destination (rows)" holds a false one.
    """
    matches = filter(None, (sentence.search(name_key(note[:500])) for sentence in _STATED))
    if (match := min(matches, key=re.Match.start, default=None)) is None:
        return set()
    role = roles(f"{match['role']} station")[0]
    return {role if match["axis"] in ("row", "down)") else _OPPOSITE[role]}
