"""About how wide words are in a report's own type. A figure's type is measured in canvas.py."""

BOLD = 1.1
"""How much wider that is."""
START_OF_EAST_ASIAN_SCRIPTS = 0x2E80
# In ems. Each is about the wider of the PDF's font and Word's.
_LETTERS = {
    **dict.fromkeys(" \u00a0.,:;'’!|ijl", 0.25),
    **dict.fromkeys("()[]-/Ifrt", 0.33),
    **dict.fromkeys("0123456789", 0.47),
    **dict.fromkeys("mwMW%@■△○", 0.8),
    **dict.fromkeys("−–+<>=bdhnpqu", 0.54),
}


def ems(words: str) -> float:
    return sum(_LETTERS.get(letter) or _ems_of_other(letter) for letter in words)


def _ems_of_other(letter: str) -> float:
    if ord(letter) > START_OF_EAST_ASIAN_SCRIPTS:
        return 1
    return 0.67 if letter.isupper() else 0.48
