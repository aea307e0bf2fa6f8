"""The tables of a batch of studies, each with a row for a site: its differences, their changes and their trend."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import product

from targetstudy.cohort.years import places_in_time
from targetstudy.errors import plural
from targetstudy.exhibits.annual.study_view import AnnualStudyView, comparison_of
from targetstudy.exhibits.common import periods, wording
from targetstudy.exhibits.common.blocks import TableBlock
from targetstudy.exhibits.common.grid import UNAVAILABLE, Head, grid
from targetstudy.exhibits.common.scale import Quantity, Scale
from targetstudy.exhibits.study.outline import Topic
from targetstudy.results.estimate import Estimate
from targetstudy.results.notes import Status

_MOST_YEARS = 4


class _SitesByYears(ABC):
    """One topic's table, with sites down and years across."""

    name: str
    """What its figures are."""

    def __init__(self, batch: AnnualStudyView, topic: Topic) -> None:
        self.batch = batch
        self.topic = topic
        self.scale = batch.scale(topic.outcome)

    @abstractmethod
    def figure(self, site: str, year: str) -> Estimate | None: ...

    @abstractmethod
    def has_failure(self, site: str, year: str) -> bool: ...

    @abstractmethod
    def remarks(self, site: str, year: str) -> list[str]:
        """What a figure covers, where that is less than the whole period; or why it is missing or in doubt."""

    @abstractmethod
    def caption(self) -> str: ...

    @abstractmethod
    def about_failures(self) -> str: ...

    @abstractmethod
    def about_the_total(self) -> str: ...

    def tables(self, years: list[str]) -> Iterator[TableBlock]:
        """Many years make several."""
        for part, start in enumerate(range(0, len(years), _MOST_YEARS), start=1):
            yield self._table(name_of_part(self.name, self.topic, part), years[start : start + _MOST_YEARS])

    def _table(self, name: str, years: list[str]) -> TableBlock:
        spanner = _in_place_of_difference(self.name.capitalize(), self.scale)
        heads = [
            Head(wording.capital(self.batch.site_word), 1, "left"),
            *(Head(year or "Estimate", 1.1, spanner=spanner) for year in years),
        ]
        rows = [[site, *(self._cell(site, year) for year in years)] for site in self.batch.gaps.total_and_sites]
        return grid(name, self.batch.caption(self.caption()), heads, rows, notes=self._notes(years))

    def _cell(self, site: str, year: str) -> str:
        cell = self._written(site, year)
        if self._is_marked_as_failing(site, year):
            cell += " †"
        if self.remarks(site, year):
            cell += " ‡"
        return cell

    def _written(self, site: str, year: str) -> str:
        return self.scale.with_interval(self.figure(site, year), Quantity.DIFFERENCE)

    def _is_marked_as_failing(self, site: str, year: str) -> bool:
        return self.has_failure(site, year) and self._written(site, year) != UNAVAILABLE

    def _notes(self, years: list[str]) -> list[str | None]:
        places = list(product(self.batch.gaps.total_and_sites, years))
        notes = [wording.brackets(self.batch.protocol)]
        if self.batch.gaps.total:
            notes.append(f"{self.batch.gaps.total}: {self.about_the_total()}")
        if any(self._is_marked_as_failing(site, year) for site, year in places):
            notes.append(f"† {self.about_failures()}")
        remarked = []
        for site, year in places:
            if remarks := self.remarks(site, year):
                remarked.append(f"{site}, {year}: {'; '.join(remarks)}.")
        if remarked:
            notes.append(f"‡ {' '.join(remarked)}")
        return notes


class DifferencesTable(_SitesByYears):
    name = "difference"

    def figure(self, site: str, year: str) -> Estimate | None:
        return self.batch.difference(self.topic, site, year)

    def has_failure(self, site: str, year: str) -> bool:
        gap = self.batch.gap(self.topic, site, year)
        return gap is not None and gap.fails

    def remarks(self, site: str, year: str) -> list[str]:
        remarks = []
        if covers := self.batch.short_part(site, year):
            remarks.append(f"a short year, {covers} only")
        if difference := self.figure(site, year):
            remarks += [str(note) for note in difference.notes if note.status is Status.SOME_WINDOWS]
        return remarks

    def caption(self) -> str:
        return f"{self.batch.outline.subject(self.topic)}: the difference."

    def about_failures(self) -> str:
        return "A check fails."

    def about_the_total(self) -> str:
        return "those whose own difference is shown."


class ChangesTable(_SitesByYears):
    name = "change"

    def figure(self, site: str, year: str) -> Estimate | None:
        return self.batch.change(self.topic, site, year)

    def has_failure(self, site: str, year: str) -> bool:
        """A change rests on the year before too."""
        movement = self.batch.findings.change(site, year, comparison_of(self.topic))
        return movement is not None and movement.has_failure

    def remarks(self, site: str, year: str) -> list[str]:
        change = self.batch.change(self.topic, site, year)
        if change is None:
            return []
        if change.has(Status.UNDEFINED):
            return [change.notes[0].detail]
        remarks = []
        if change.covers:
            remarks.append(f"over {periods.with_noun(change.covers)} of both, since one is short")
        if earlier := self._before_a_missing_year(year):
            remarks.append(f"since {earlier}")
        if change.fails_a_check:
            how_much = "it" if change.is_withheld else "some of it"
            remarks.append(f"a few records that are left out could account for {how_much}")
        return remarks

    def _before_a_missing_year(self, year: str) -> str | None:
        """The batch's year before this one, if time lies between them."""
        years = self.batch.years
        times = places_in_time(years)
        place = years.index(year)
        return years[place - 1] if times[place] - times[place - 1] > 1 else None

    def caption(self) -> str:
        subject = self.batch.outline.subject(self.topic)
        return f"{subject}: the change in the difference since the {self.batch.year_word} before."

    def about_failures(self) -> str:
        return f"A check fails in this {self.batch.year_word} or the one before."

    def about_the_total(self) -> str:
        return f"those whose own difference is shown in both {plural(self.batch.year_word)}."


def trends_table(batch: AnnualStudyView, topic: Topic) -> TableBlock | None:
    scale = batch.scale(topic.outcome)
    rows = []
    for site in batch.gaps.total_and_sites:
        if trend := batch.findings.trend(site, comparison_of(topic)):
            amount = scale.with_interval(trend.row, Quantity.DIFFERENCE)
            rows.append([site, trend.since, amount, str(batch.findings.finding(trend) or "not judged")])
    if not rows:
        return None
    heads = [
        Head(wording.capital(batch.site_word), 2, "left"),
        Head("Since", 1),
        Head(_in_place_of_difference(f"Change a {batch.year_word}", scale), 3),
        Head("For the group", 1.5),
    ]
    caption = batch.caption(f"{batch.outline.subject(topic)}: the trend in the difference.")
    return grid(f"trend{topic.suffix}", caption, heads, rows, notes=[wording.brackets(batch.protocol)])


def name_of_part(name: str, topic: Topic, part: int) -> str:
    """For an exhibit that is too large for one page. Parts are numbered from 1."""
    return f"{name}{topic.suffix}" if part == 1 else f"{name}{topic.suffix}-part{part}"


def _in_place_of_difference(title: str, scale: Scale) -> str:
    """A heading with the unit of a difference."""
    return scale.difference_title.replace("Difference", title, 1)
