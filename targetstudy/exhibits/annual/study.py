"""The report over a batch of studies: every site and year, for a board."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from targetstudy.annual.findings import Movement
from targetstudy.annual.gaps import AnyComparison, StudyComparison
from targetstudy.cohort.years import places_in_time
from targetstudy.errors import plural
from targetstudy.exhibits.annual.batch import AnnualView, ComparisonWording, fitting_the_first_page
from targetstudy.exhibits.annual.changes import changes_in_words, clear_changes_table
from targetstudy.exhibits.annual.funnel import CAPTION, UNNAMED_OUTSIDE, funnel_chart, outliers_in_words
from targetstudy.exhibits.annual.picture import picture
from targetstudy.exhibits.annual.sites import funnel_of, sites_in_words
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import Block, FigureBlock, TableBlock, bullets, callout, heading, strong, text
from targetstudy.exhibits.common.canvas import GREY, chart, styled, wrap
from targetstudy.exhibits.common.grid import UNAVAILABLE, Head, grid
from targetstudy.exhibits.common.within_sites import other_stories, parts_section
from targetstudy.exhibits.common.wording import Scale
from targetstudy.exhibits.study.result_figures import label_steps, trace
from targetstudy.exhibits.study.view import Topic, View
from targetstudy.results.annual import CHANGES, IMPROVED, TRENDS, WORSENED
from targetstudy.results.notes import Status, has, is_withheld, notes_of
from targetstudy.results.readings import direction, figure_of
from targetstudy.results.scorecard import UNCLEAR
from targetstudy.results.tables import Row
from targetstudy.results.within_sites import WITHIN_SITES

_MOST_YEARS = 4
_PANELS_A_PAGE = 15
_COLUMNS = 3


def _comparison(topic: Topic) -> StudyComparison:
    return StudyComparison(topic.outcome.name, topic.horizon, topic.group)


class Annual(AnnualView):
    """Its results hold `reports`, and each report's headline `estimates`, `changes` and failed `verdicts`."""

    def __init__(self, view: View) -> None:
        super().__init__(view.protocol, view.results)
        self.view = view
        self.protocol = view.protocol

    @cached_property
    def _index(self) -> dict[tuple[object, ...], Row]:
        keys = ("site", "year", "outcome", "group", "horizon")
        rows = [("difference", row | figure_of(row, "difference")) for row in self.results.tables.get(WITHIN_SITES, ())]
        rows += [(row["measure"], row) for row in self.results.tables["estimates"]]
        rows += [("change", row) for row in self.results.tables[CHANGES]]
        return {(kind, *(row[key] for key in keys)): row for kind, row in rows}

    def find(self, kind: str, topic: Topic, site: str, year: str) -> Row | None:
        return self._index.get((kind, site, year, topic.outcome.name, topic.group, topic.horizon))

    def scale(self, topic: Topic) -> Scale:
        return Scale.fitting(
            topic.outcome, self.results.rows("estimates", outcome=topic.outcome.name), self.view.is_rounded
        )

    def describe(self, comparison: AnyComparison) -> ComparisonWording:
        assert isinstance(comparison, StudyComparison)
        topic = next(topic for topic in self.view.topics if topic.outcome.name == comparison.outcome)
        subject = wording.at_horizon(topic.outcome, comparison.horizon)
        return ComparisonWording(subject, comparison.group, self.view.reference, self.scale(topic))

    def caption(self, words: str) -> str:
        return self.view.caption(words)

    @cached_property
    def _movements(self) -> dict[tuple[object, ...], Movement]:
        return {movement.test: movement for movement in self.findings.movements}

    def _movement(self, kind: str, topic: Topic, site: str, year: str) -> Movement | None:
        return self._movements.get((kind, site, year, _comparison(topic)))

    def _has_failure(self, kind: str, topic: Topic, site: str, year: str) -> bool:
        """A change rests on the year before too."""
        if kind == "change":
            movement = self._movement(CHANGES, topic, site, year)
            return bool(movement and movement.has_failure)
        gap = self.findings.gaps.at(site, year).get(_comparison(topic))
        return bool(gap and gap.fails)

    def _latest(self, topic: Topic) -> list[Row]:
        """The last year's known differences, the most adverse first."""
        rows = [self.find("difference", topic, site, self.years[-1]) for site in self.sites]
        known = [row for row in rows if row and row["estimate"] is not None]
        return sorted(known, key=lambda row: row["estimate"], reverse=topic.outcome.adverse)

    def _sign(self, topic: Topic, row: Row) -> int:
        """That of a site's gap, where it is clear."""
        return direction(row) if self.findings.is_clear_gap(row["site"], _comparison(topic)) else 0

    def summary(self) -> Iterator[Block]:
        statements = [self._statement(topic) for topic in self.view.topics]

        def first_page(is_brief: bool) -> list[str]:
            named = [*changes_in_words(self, is_brief=is_brief), *sites_in_words(self)]
            return [*named, *other_stories(self.gaps_in_parts, most=1), statements[0]]

        yield callout("note", *fitting_the_first_page(first_page))
        yield picture(self, [_comparison(topic) for topic in self.view.topics])
        yield from statements[1:]
        if failing := {(row["site"], row["year"]) for row in self.results.tables["verdicts"]}:
            yield callout(
                "warning",
                f"**A check fails in {len(failing)} of {len(self.reports)} reports** (@sec-checks).",
            )
        yield from self.shortfalls()
        if len(self.reports) * len(self.view.topics) > 1 and self.protocol.bootstrap.replicates:
            yield (
                "Among many comparisons, some intervals leave out zero by chance. A gap, a change or a site is named "
                "only if it stands out after allowing for their number, and no failed check could account for it."
            )
        balanced = f"made alike in {self.view.balanced}" if self.view.balanced else "not balanced on any covariate"
        yield text(
            f"These figures are about {wording.population(self.protocol, self.view.design)} (Design "
            f"{self.view.design}), with the groups {balanced}. They describe gaps, and do not say why they are there."
        )

    def _statement(self, topic: Topic) -> str:
        when = f"In {self.years[-1]}, " if self.years[-1] else ""
        gaps = " ".join([*self._of_the_total(topic), *self._of_the_sites(topic)])
        words = [wording.capital(when + gaps), *self._of_the_changes(topic)]
        return f"{strong(f'{self.view.subject(topic)}.')} {text(' '.join(words))}"

    def _of_the_total(self, topic: Topic) -> Iterator[str]:
        """Sites that are each too small to show a gap can show one together."""
        total = self.findings.gaps.total or ""
        gap = self.findings.gaps.at(total, self.years[-1]).get(_comparison(topic))
        if not (gap and gap.has_interval):
            return
        size = self.scale(topic).with_unit(gap.difference)
        if self.findings.is_clear_gap(total, _comparison(topic)):
            is_worse = self.findings.gaps.is_against_the_group(_comparison(topic), gap.difference["estimate"])
            verdict = f"the {topic.group} group clearly fared {'worse' if is_worse else 'better'}"
        else:
            verdict = "a check fails, and the gap is not judged" if gap.fails else "the gap was unclear"
        yield f"{verdict}{self.at(total)}: a difference of {size}. Taken singly,"

    def _of_the_sites(self, topic: Topic) -> Iterator[str]:
        rows = self._latest(topic)
        bad = 1 if topic.outcome.adverse else -1
        with_intervals = [row for row in rows if row["lower"] is not None]
        if signs := [self._sign(topic, row) for row in with_intervals if not is_withheld(row)]:
            sites = plural(self.site_word) if len(signs) > 1 else self.site_word
            yield (
                f"the {topic.group} group clearly fared worse in {signs.count(bad) or 'none'} of the {len(signs)} "
                f"{sites} that could be judged, and clearly better in {signs.count(-bad) or 'none'}."
            )
        elif with_intervals:
            yield f"no {self.site_word} could be judged, since a check fails in each."
        else:
            yield "no intervals are given, so chance may explain any gap." if rows else "no difference can be given."
        which = "The difference"
        if len(rows) > 1:
            rows = [row for row in with_intervals if self._sign(topic, row) == bad]
            which = "The largest clear disparity"
        if rows:
            site = rows[0]["site"] + self.if_short(rows[0]["site"], self.years[-1])
            yield f"{which}, in {site}, was {self.scale(topic).with_unit(rows[0])}."

    def _of_the_changes(self, topic: Topic) -> Iterator[str]:
        changes = (self._movement(CHANGES, topic, site, self.years[-1]) for site in self.sites)
        known = [change for change in changes if change and change.has_interval]
        if moved := [self.findings.finding(change) for change in known if change.is_judged]:
            against, toward = (moved.count(finding) or "none" for finding in (WORSENED, IMPROVED))
            rest = f", with no clear change in {moved.count(UNCLEAR)}" if UNCLEAR in moved else ""
            yield (
                f"From {self.years[-2]} to {self.years[-1]}, the gap clearly moved against the {topic.group} group in "
                f"{against} of {len(moved)} and in its favour in {toward}{rest}."
            )
        if unjudged := len(known) - len(moved):
            yield f"In {unjudged} of {len(known)}, the change could not be judged: its table says why."

    def _by_topic(self) -> Iterator[tuple[Topic, str | None]]:
        for topic in self.view.topics:
            yield topic, heading(self.view.subject(topic), 2) if len(self.view.topics) > 1 else None

    def _by_year(self, kind: str, topic: Topic, years: list[str], caption: str) -> Iterator[TableBlock]:
        scale = self.scale(topic)
        spanner = scale.difference_title.replace("Difference", kind.capitalize(), 1)
        for number, start in enumerate(range(0, len(years), _MOST_YEARS)):
            shown = years[start : start + _MOST_YEARS]
            rows = []
            partial = {
                (site, year): words
                for site in self.findings.places
                for year in shown
                if (words := self._part(kind, topic, site, year))
            }
            for site in self.findings.places:
                cells = [scale.with_interval(self.find(kind, topic, site, year), "difference") for year in shown]
                marks = [
                    " †" * (self._has_failure(kind, topic, site, year) and cell != UNAVAILABLE)
                    + " ‡" * ((site, year) in partial)
                    for year, cell in zip(shown, cells, strict=True)
                ]
                rows.append([site, *map(str.__add__, cells, marks)])
            heads = [
                Head(wording.capital(self.site_word), 1, "left"),
                *(Head(year or "Estimate", 1.1, spanner=spanner) for year in shown),
            ]
            notes = [
                wording.brackets(self.protocol),
                self._about_the_total(kind),
                f"† A check fails{f' in this {self.year_word} or the one before' * (kind == 'change')}."
                if any("†" in cell for row in rows for cell in row[1:])
                else None,
                "‡ " + " ".join(f"{site}, {year}: {words}." for (site, year), words in partial.items())
                if partial
                else None,
            ]
            yield grid(
                f"{kind}{topic.suffix}{f'-part{number + 1}' if number else ''}",
                self.view.caption(caption),
                heads,
                rows,
                notes=notes,
            )

    def _about_the_total(self, kind: str) -> str | None:
        if not (total := self.findings.gaps.total):
            return None
        when = f" in both {plural(self.year_word)}" if kind == "change" else ""
        return f"{total}: those whose own difference is shown{when}."

    def _part(self, kind: str, topic: Topic, site: str, year: str) -> str | None:
        """What a figure covers, where that is less than the whole period; or why a change is missing or in doubt."""
        row = self.find(kind, topic, site, year)
        if kind != "change":
            short = self.short_years.get((site, year))
            notes = [str(note) for note in notes_of(row) if note.status is Status.SOME_WINDOWS] if row else []
            return "; ".join([f"a short year, {short} only"] * bool(short) + notes) or None
        if row and has(row, Status.UNDEFINED):
            return notes_of(row)[0].detail
        words = [f"over {row['covers']} of both, since one is short"] if row and row.get("covers") else []
        if row and np.diff(places_in_time(self.years))[self.years.index(year) - 1] > 1:
            words.append(f"since {self.years[self.years.index(year) - 1]}")
        if row and has(row, Status.CHECK_FAILS):
            words.append(
                f"a few records that are left out could account for {'it' if is_withheld(row) else 'some of it'}"
            )
        return "; ".join(words) or None

    def disparities(self) -> Iterator[Block]:
        for topic, title in self._by_topic():
            yield title
            side = "Above" if topic.outcome.adverse else "Below"
            yield text(f"{side} zero, the {topic.group} group fared worse than the {self.view.reference} group.")
            yield from self._by_year("difference", topic, self.years, f"{self.view.subject(topic)}: the difference.")
            for start in range(0, len(self.sites) if len(self.years) > 1 else 0, _PANELS_A_PAGE):
                yield self._panels(topic, self.sites[start : start + _PANELS_A_PAGE], start // _PANELS_A_PAGE)

    @styled()
    def _panels(self, topic: Topic, sites: list[str], page: int) -> FigureBlock:
        scale = self.scale(topic)
        at = np.arange(len(self.years))
        columns = min(len(sites), _COLUMNS)
        lines = -(-len(sites) // columns)
        figure, panels = chart(0.6 + 1.45 * lines, lines, columns, sharey=True)
        for axes, site in zip(panels.flat, sites, strict=False):
            axes.axhline(0, color=GREY, linewidth=0.8)
            trace(axes, at, [self.find("difference", topic, site, year) for year in self.years], scale, None, 0)
            label_steps(axes, at, [self.year_label(site, year) for year in self.years], 80 // columns)
            axes.set(title=wrap(site, 80 // columns, most=3), xlim=(-0.5, len(at) - 0.5))
        for axes in panels.flat[len(sites) :]:
            axes.axis("off")
        figure.supylabel(wrap(scale.difference_title, 32 * lines), size=8)
        caption = f"{self.view.subject(topic)}: the difference over time{', continued' if page else ''}."
        caption += " ‡ A short year." * any(site in sites for site, _ in self.short_years)
        alt = f"One small chart for each {self.site_word}, of the differences that the table above gives."
        return FigureBlock(
            f"years{topic.suffix}{f'-part{page + 1}' if page else ''}",
            self.view.caption(caption),
            alt,
            figure,
        )

    def changes(self) -> Iterator[Block]:
        years = [year for year in self.years if self.results.rows("changes", year=year)]
        if not years:
            yield "This batch has no two periods in a row, so no change is shown."
        elif "covers" in self.results.tables["changes"][0]:
            yield text(
                f"Each change compares like with like: both {self.year_word}s are standardized to the later one’s "
                f"population, over the part of the {self.year_word} that both cover. So it need not be the "
                "difference between the two figures above."
            )
        yield clear_changes_table(self)
        for topic, title in self._by_topic() if years else ():
            yield title
            yield from self._by_year(
                "change",
                topic,
                years,
                f"{self.view.subject(topic)}: the change in the difference since the {self.year_word} before.",
            )
            yield self._trends(topic)

    def _trends(self, topic: Topic) -> TableBlock | None:
        trends = [self._movement(TRENDS, topic, site, self.years[-1]) for site in self.findings.places]
        scale = self.scale(topic)
        rows = [
            [
                one.site,
                one.since,
                scale.with_interval(one.row, "difference"),
                self.findings.finding(one) or "not judged",
            ]
            for one in trends
            if one
        ]
        heads = [
            Head(wording.capital(self.site_word), 2, "left"),
            Head("Since", 1),
            Head(scale.difference_title.replace("Difference", f"Change a {self.year_word}", 1), 3),
            Head("For the group", 1.5),
        ]
        caption = self.caption(f"{self.view.subject(topic)}: the trend in the difference.")
        return (
            grid(f"trend{topic.suffix}", caption, heads, rows, notes=[wording.brackets(self.protocol)])
            if rows
            else None
        )

    def ranking(self) -> Iterator[Block]:
        for topic, title in self._by_topic():
            yield title
            if _comparison(topic) not in self.findings.sites:
                yield "Fewer than two differences have an interval and pass their checks, so none can be compared."
                continue
            funnel = funnel_of(self, _comparison(topic))
            year = self.years[-1]
            yield text(words := outliers_in_words(funnel))
            yield UNNAMED_OUTSIDE if funnel.has_unnamed_outside else None
            caption = f"{self.view.subject(topic)}{f', {year}' if year else ''}. {CAPTION}"
            yield FigureBlock(
                f"ranks{topic.suffix}",
                self.view.caption(caption),
                f"A funnel plot. {words}",
                funnel_chart([funnel]),
            )
        yield from parts_section(self.protocol, self.gaps_in_parts, self.caption, 2)

    def checks(self) -> Iterator[Block]:
        found: dict[tuple[str, str, str], list[str]] = {}
        for row in self.results.tables["verdicts"]:
            place = self.place(row["site"], row["year"])
            found.setdefault((place, wording.CHECKS[row["check"]], row["finding"]), []).append(row["design"])
        items = [
            f"{strong(f'{place}.')} "
            f"{text(f'{check}, {wording.designs_named(list(dict.fromkeys(designs)))}: {finding}')}"
            for (place, check, finding), designs in found.items()
        ]
        yield bullets(items) or "No check fails in any report."

    def standard(self) -> Iterator[Block]:
        site = self.site_word
        if getattr(self.protocol.standard, "shares", None):
            yield text(
                f"Every {site} is standardized to {wording.standard(self.protocol)}. In all else, "
                "each keeps its own population."
            )
        else:
            yield text(
                f"Each {site} is standardized to its own population: {wording.standard(self.protocol)}, "
                f"in that {site} and period."
            )
