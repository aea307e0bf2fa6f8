"""The annual report: every system and year of a batch, for a board."""

from collections.abc import Iterator
from functools import cached_property
from itertools import product

import numpy as np

from targetstudy.errors import plural
from targetstudy.exhibits import wording
from targetstudy.exhibits.batch import Batch
from targetstudy.exhibits.blocks import Block, Figure, Table, bullets, callout, heading, strong, text
from targetstudy.exhibits.canvas import GREY, chart, styled, wrap
from targetstudy.exhibits.funnel import CAPTION, Funnel, funnel_chart, outliers_in_words
from targetstudy.exhibits.grid import UNAVAILABLE, Head, grid
from targetstudy.exhibits.result_figures import label_steps, trace
from targetstudy.exhibits.view import Topic, View
from targetstudy.exhibits.wording import Scale
from targetstudy.inference import surviving, t_p_value
from targetstudy.results.notes import Status, has, is_withheld, notes_of
from targetstudy.results.readings import direction, error_of
from targetstudy.results.tables import Cells, Row

_MOST_YEARS = 4
_PANELS_A_PAGE = 15
_COLUMNS = 3


class Annual(Batch):
    """Its results hold `reports`, and each report's headline `estimates`, `changes` and failed `verdicts`."""

    def __init__(self, view: View) -> None:
        super().__init__(view.results)
        self.view, self.protocol = view, view.protocol

    @cached_property
    def _index(self) -> dict[tuple[object, ...], Row]:
        keys = ("site", "year", "outcome", "group", "horizon")
        rows = [(row["measure"], row) for row in self.results.tables["estimates"]]
        rows += [("change", row) for row in self.results.tables["changes"]]
        return {(kind, *(row[key] for key in keys)): row for kind, row in rows}

    def find(self, kind: str, topic: Topic, site: str, year: str) -> Row | None:
        return self._index.get((kind, site, year, topic.outcome.name, topic.group, topic.horizon))

    def scale(self, topic: Topic) -> Scale:
        return Scale.fitting(
            topic.outcome, self.results.rows("estimates", outcome=topic.outcome.name), self.view.is_rounded
        )

    def _failed(self, topic: Topic, site: str, year: str) -> list[str]:
        rows = self.results.rows(
            "verdicts",
            site=site,
            year=year,
            outcome=topic.outcome.name,
            comparison=topic.group,
            design=self.view.design,
        )
        return list(dict.fromkeys(wording.CHECKS[row["check"]].lower() for row in rows))

    def _has_failure(self, kind: str, topic: Topic, site: str, year: str) -> bool:
        """A change rests on the year before too."""
        place = self.years.index(year)
        years = self.years[max(place - 1, 0) : place + 1] if kind == "change" else [year]
        return any(self._failed(topic, site, one) for one in years)

    def _is_in_doubt(self, kind: str, topic: Topic, row: Row) -> bool:
        fails = self._has_failure(kind, topic, row["site"], row["year"])
        if kind == "change":  # Its own note speaks only of the few who leave it.
            return fails or is_withheld(row)
        return fails and not has(row, Status.SIZE_IN_DOUBT)

    def _latest(self, topic: Topic) -> list[Row]:
        """The last year's known differences, the most adverse first."""
        rows = [self.find("difference", topic, site, self.years[-1]) for site in self.sites]
        known = [row for row in rows if row and row["estimate"] is not None]
        return sorted(known, key=lambda row: row["estimate"], reverse=topic.outcome.adverse)

    @cached_property
    def _funnels(self) -> dict[Topic, Funnel]:
        found = {}
        for topic in self.view.topics:
            rows: dict[str, Cells] = {
                row["site"] + self._if_short(row["site"], row["year"]): row
                for row in self._latest(topic)
                if not self._failed(topic, row["site"], row["year"])
            }
            if funnel := Funnel.of(self.view.subject(topic), self.scale(topic), rows, self.protocol.bootstrap.level):
                found[topic] = funnel
        return found

    @cached_property
    def _clear(self) -> set[tuple[str, Topic, str]]:
        """Of every gap, change and outlier that this report could name, those that survive being looked at together."""
        bootstrap, tests = self.protocol.bootstrap, {}
        freedom = self.protocol.resamples - 1 if self.protocol.resamples else np.inf
        for topic, site, kind in product(self.view.topics, self.sites, ("difference", "change")):
            if (row := self.find(kind, topic, site, self.years[-1])) and row["lower"] is not None:
                error, usable = (
                    error_of(row, bootstrap.level),
                    direction(row) and not self._is_in_doubt(kind, topic, row),
                )
                tests[kind, topic, site] = t_p_value(row["estimate"] / error, freedom) if usable and error else 1
        for topic, funnel in self._funnels.items():
            tests |= {("outlier", topic, site): p for site, p in zip(funnel.sites, funnel.p_values(), strict=True)}
        return surviving(tests, bootstrap.level)

    def _sign(self, kind: str, topic: Topic, row: Row) -> int:
        return direction(row) * ((kind, topic, row["site"]) in self._clear)

    def summary(self) -> Iterator[Block]:
        yield callout("note", *(self._statement(topic) for topic in self.view.topics))
        if failing := {(row["site"], row["year"]) for row in self.results.tables["verdicts"]}:
            yield callout(
                "warning",
                f"**A check fails in {len(failing)} of {len(self.reports)} reports** (@sec-checks).",
            )
        yield from self.shortfalls()
        if len(self.reports) * len(self.view.topics) > 1 and self.protocol.bootstrap.replicates:
            yield (
                "Among many comparisons, some intervals leave out zero by chance. A gap is called clear only if "
                "it stands out after allowing for their number, by the method of Benjamini and Hochberg, and no failed "
                "check could account for it."
            )
        balanced = f"made alike in {self.view.balanced}" if self.view.balanced else "not balanced on any covariate"
        yield text(
            f"These figures are about {wording.population(self.protocol, self.view.design)} (Design "
            f"{self.view.design}), with the groups {balanced}. They describe gaps, and do not say why they are there."
        )

    def _statement(self, topic: Topic) -> str:
        rows, scale, year = self._latest(topic), self.scale(topic), self.years[-1]
        when, bad = f"In {year}, " if year else "", 1 if topic.outcome.adverse else -1
        group, sites = f"the {topic.group} group", plural(self.site_word)
        words = [
            f"{when}no intervals are given, so chance may explain any gap."
            if rows
            else f"{when}no difference can be given."
        ]
        judged = [row for row in rows if row["lower"] is not None and not is_withheld(row)]
        if not judged and any(row["lower"] is not None for row in rows):
            words = [f"{when}no {self.site_word} could be judged, since a check fails in each."]
        if signs := [self._sign("difference", topic, row) for row in judged]:
            words = [
                f"{when}{group} clearly fared worse in {signs.count(bad) or 'none'} of the {len(signs)} {sites} that "
                f"could be judged, and clearly better in {signs.count(-bad) or 'none'}."
            ]
        rows = (
            rows
            if len(rows) == 1
            else [row for row in rows if row["lower"] is not None and self._sign("difference", topic, row) == bad]
        )
        if rows:
            size = f"{scale.with_interval(rows[0])} {scale.difference_unit}".strip()
            which = "The difference" if len(rows) == 1 else "The largest clear disparity"
            words.append(f"{which}, in {rows[0]['site']}{self._if_short(rows[0]['site'], year)}, was {size}.")
        changes = [self.find("change", topic, site, year) for site in self.sites]
        known = [row for row in changes if row and row["lower"] is not None]
        judged = [row for row in known if not self._is_in_doubt("change", topic, row)]
        if moved := [self._sign("change", topic, row) for row in judged]:
            against, toward, unclear = (moved.count(sign) or "none" for sign in (bad, -bad, 0))
            words.append(
                f"Since the {self.year_word} before, the gap clearly moved against {group} in {against} of "
                f"{len(moved)} and in its favour in {toward}, with no clear change in {unclear}."
            )
        if unjudged := len(known) - len(judged):
            words.append(f"In {unjudged} of {len(known)}, the change could not be judged: its table says why.")
        return f"{strong(f'{self.view.subject(topic)}.')} {text(wording.capital(' '.join(words)))}"

    def _by_topic(self) -> Iterator[tuple[Topic, str | None]]:
        for topic in self.view.topics:
            yield topic, heading(self.view.subject(topic), 2) if len(self.view.topics) > 1 else None

    def _by_year(self, kind: str, topic: Topic, years: list[str], caption: str) -> Iterator[Table]:
        scale = self.scale(topic)
        spanner = scale.difference_title.replace("Difference", kind.capitalize(), 1)
        for number, start in enumerate(range(0, len(years), _MOST_YEARS)):
            shown, rows = years[start : start + _MOST_YEARS], []
            partial = {
                (site, year): words
                for site in self.sites
                for year in shown
                if (words := self._part(kind, topic, site, year))
            }
            for site in self.sites:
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
                f"{wording.level(self.protocol)} intervals are in brackets."
                if self.protocol.bootstrap.replicates
                else None,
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

    def _part(self, kind: str, topic: Topic, site: str, year: str) -> str | None:
        """What a figure covers, where that is less than the whole period; or why a change is missing or in doubt."""
        row = self.find(kind, topic, site, year)
        if kind != "change":
            short = self._short.get((site, year))
            notes = [str(note) for note in notes_of(row) if note.status is Status.SOME_WINDOWS] if row else []
            return "; ".join([f"a short year, {short} only"] * bool(short) + notes) or None
        if row and has(row, Status.UNDEFINED):
            return notes_of(row)[0].detail
        words = [f"over {row['covers']} of both, since one is short"] if row and row.get("covers") else []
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
    def _panels(self, topic: Topic, sites: list[str], page: int) -> Figure:
        scale, at, columns = self.scale(topic), np.arange(len(self.years)), min(len(sites), _COLUMNS)
        lines = -(-len(sites) // columns)
        figure, panels = chart(0.6 + 1.45 * lines, lines, columns, sharey=True)
        for axes, site in zip(panels.flat, sites, strict=False):
            axes.axhline(0, color=GREY, linewidth=0.8)
            trace(axes, at, [self.find("difference", topic, site, year) for year in self.years], scale, None, 0)
            label_steps(axes, at, [year + " ‡" * ((site, year) in self._short) for year in self.years], 80 // columns)
            axes.set(title=wrap(site, 80 // columns, most=3), xlim=(-0.5, len(at) - 0.5))
        for axes in panels.flat[len(sites) :]:
            axes.axis("off")
        figure.supylabel(wrap(scale.difference_title, 32 * lines), size=8)
        caption = f"{self.view.subject(topic)}: the difference over time{', continued' if page else ''}."
        caption += " ‡ A short year." * any(site in sites for site, _ in self._short)
        alt = f"One small chart for each {self.site_word}, of the differences that the table above gives."
        return Figure(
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
        for topic, title in self._by_topic() if years else ():
            yield title
            yield from self._by_year(
                "change",
                topic,
                years,
                f"{self.view.subject(topic)}: the change in the difference since the {self.year_word} before.",
            )

    def ranking(self) -> Iterator[Block]:
        for topic, title in self._by_topic():
            yield title
            if not (funnel := self._funnels.get(topic)):
                yield "Fewer than two differences have an interval and pass their checks, so none can be compared."
                continue
            named, year = [("outlier", topic, site) in self._clear for site in funnel.sites], self.years[-1]
            yield text(words := outliers_in_words(funnel, named))
            caption = f"{self.view.subject(topic)}{f', {year}' if year else ''}. {CAPTION}"
            yield Figure(
                f"ranks{topic.suffix}",
                self.view.caption(caption),
                f"A funnel plot. {words}",
                funnel_chart([(funnel, named)]),
            )

    def checks(self) -> Iterator[Block]:
        found: dict[tuple[str, str, str], list[str]] = {}
        for row in self.results.tables["verdicts"]:
            place = self._place(row["site"], row["year"])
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
