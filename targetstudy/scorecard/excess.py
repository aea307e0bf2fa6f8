"""How many of a level's people, or how much of the measure, its gap comes to."""

from targetstudy.running.corrections import Correction
from targetstudy.scorecard.counted_rows import CountedLevel, LevelPair
from targetstudy.scorecard.differences import shown_difference


def size_of(level: CountedLevel) -> float:
    """Its records; or in a survey, the population that they stand for; or a rate's exposure. 0 if it does not show."""
    if level.rate is None or level.is_hidden:
        return 0
    if level.rate.population != level.counts.records and Correction.EXCESS.applies():
        return level.rate.population
    return level.counts.records


def excess_of(pair: LevelPair, difference: float) -> float | None:
    """From the `difference` as it is shown, so that it says no more than that does. Above 0, the level fares worse."""
    studies = pair.stratifier.studies
    among_the_level: float | None = difference
    is_among_others = studies.template.standard != "marginalized" or studies.template.headline_design != "1"
    if is_among_others and Correction.EXCESS.applies():
        # That difference is among other people than the level's own.
        among_the_level = shown_difference(studies.cohort(pair.codes, standard="marginalized", designs=("1",)))
    if among_the_level is None:
        return None
    gap = among_the_level if pair.stratifier.measure.adverse else -among_the_level
    return gap * size_of(pair.level)
