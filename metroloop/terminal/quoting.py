"""Commands that a planner can paste."""

import re


def quoted(text: object) -> str:
    """Text as one word of a command, in the quotes that every shell knows."""
    return str(text) if re.fullmatch(r"[\w./\\:=-]+", str(text)) else f'"{text}"'
