"""A user's label in the middle of a sentence."""

import re

_NAMES = {
    *("Medicaid", "Medicare", "Medi", "Tricare", "Black", "White", "Asian", "Hispanic", "Latino", "Latina", "Native"),
    *("English", "Spanish", "Chinese", "Charlson", "Elixhauser", "Apgar", "Glasgow", "Framingham", "Braden", "Gleason"),
    *("Karnofsky", "Alzheimer", "Parkinson", "Crohn", "Hodgkin", "Pap", "Caesarean", "Cesarean", "Covid", "Townsend"),
}
_ENDINGS = {"people": "person", "children": "child", "women": "woman", "ies": "y", "sses": "ss", "ss": "ss", "s": ""}
_CAPITALIZED_WORD = re.compile(r"[A-Z][a-z]+(-[a-z]+)*,?|A")


def in_sentence(label: str) -> str:
    """The label without the capital that only starts it. An abbreviation, a name or a title keeps its own."""
    first_word, *later_words = label.split(" ")
    is_name = first_word.rstrip(",").partition("-")[0] in _NAMES
    is_title = bool(later_words) and later_words[0].istitle()
    if is_name or is_title or not _CAPITALIZED_WORD.fullmatch(first_word):
        return label
    return label[0].lower() + label[1:]


def singular(unit: str) -> str:
    """A unit such as member-years, deliveries or days of care, as it follows "per"."""
    noun, *rest = re.split(r"( (?:of|at|in|on) )", unit, maxsplit=1)
    for plural, ending in _ENDINGS.items():
        if noun.endswith(plural):
            return "".join([noun.removesuffix(plural), ending, *rest])
    return unit
