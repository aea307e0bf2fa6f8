"""A user's label in the middle of a sentence."""

import re

_NAMES = {
    *("Medicaid", "Medicare", "Medi", "Tricare", "Black", "White", "Asian", "Hispanic", "Latino", "Latina", "Native"),
    *("English", "Spanish", "Chinese", "Charlson", "Elixhauser", "Apgar", "Glasgow", "Framingham", "Braden", "Gleason"),
    *("Karnofsky", "Alzheimer", "Parkinson", "Crohn", "Hodgkin", "Pap", "Caesarean", "Cesarean", "Covid", "Townsend"),
}


def in_sentence(label: str) -> str:
    """Without the capital that only starts it. An abbreviation, a name or a title keeps its own."""
    first, *rest = label.split(" ")
    is_plain = re.fullmatch(r"[A-Z][a-z]+(-[a-z]+)*,?|A", first) and first.rstrip(",").partition("-")[0] not in _NAMES
    return label[0].lower() + label[1:] if is_plain and not (rest and rest[0].istitle()) else label
