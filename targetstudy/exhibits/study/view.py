"""A protocol and its results, with the look-ups that exhibits share."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from targetstudy.cohort.windows import POOLED
from targetstudy.exhibits.common.wording import Scale, allowables, at_horizon
from targetstudy.masking.identifiers import withheld
from targetstudy.numerics.inference import surviving, t_p_value
from targetstudy.protocol.model import Protocol
from targetstudy.protocol.sections import Outcome
from targetstudy.results.notes import Status, has, is_withheld
from targetstudy.results.readings import direction, error_of
from targetstudy.results.rows import (
    EstimateRow,
    WindowRow,
)
from targetstudy.results.scorecard import BETTER, WORSE
from targetstudy.results.tables import AnyRow, StoredResults, matching


@dataclass(frozen=True, eq=False)
class Topic:
    """One outcome for one marginalized group: at its last horizon, if it has follow-up."""

    outcome: Outcome
    group: str
    suffix: str
    """Keeps its exhibits' names apart from other topics'. Empty for the headline."""

    @property
    def horizon(self) -> int | None:
        return self.outcome.days[-1]

    @property
    def day(self) -> int | None:
        """Which measurement of a repeated outcome, for the tables that describe a cohort."""
        return self.horizon if self.outcome.repeated else None

    @property
    def title(self) -> str:
        return at_horizon(self.outcome, self.horizon)


class View:
    def __init__(self, protocol: Protocol, results: StoredResults, *, in_protocols_order: bool = False) -> None:
        """By default its `topics` have the largest real gaps first."""
        protocol = withheld(protocol)
        self.protocol = protocol
        self.results = results
        self.tables = results.typed
        self.design = protocol.designs[0]
        self.estimator = protocol.estimators[0]
        self.verdicts = [row for row in self.tables["verdicts"] if row["design"] in protocol.designs]
        """Those on the designs. Interventions and definitions show theirs in their own sections."""
        self.reference = protocol.groups.labels[-1]
        pairs = [(outcome, group) for outcome in protocol.outcomes for group in protocol.groups.labels[:-1]]
        self.is_rounded = protocol.privacy.decimals is not None
        self.listed = [Topic(*pair, f"-{number + 1}") for number, pair in enumerate(pairs)]
        """In the protocol's order."""
        self.topics = self.listed if in_protocols_order or len(pairs) == 1 else self._largest_first()
        self.headline = replace(self.topics[0], suffix="")
        self.listed = [self.headline if topic is self.topics[0] else topic for topic in self.listed]
        self.topics = [self.headline, *self.topics[1:]]
        self.scale = cache(self._scale)

    def fails(self, topic: Topic) -> bool:
        return has(self.estimate(topic, "difference"), Status.CHECK_FAILS)

    def withholds(self, topic: Topic) -> bool:
        """Whether it has an interval, and a failed check could account for any gap."""
        row = self.estimate(topic, "difference")
        return row["lower"] is not None and is_withheld(row)

    @cached_property
    def _surviving(self) -> set[tuple[str, str]]:
        tests = {}
        for topic in self.listed:
            if (row := self.estimate(topic, "difference"))["estimate"] is not None and row["lower"] is not None:
                error = error_of(row, self.protocol.bootstrap.level)
                tests[topic.outcome.name, topic.group] = t_p_value(row["estimate"] / error) if error else 1
        return surviving(tests, self.protocol.bootstrap.level)

    def sign(self, topic: Topic) -> int:
        """That of a finding, and otherwise 0."""
        return 0 if self.withholds(topic) else self._clear_sign(topic)

    def _clear_sign(self, topic: Topic) -> int:
        """The difference's; or 0 where it is not clear, allowing for how many comparisons the report makes."""
        row = self.estimate(topic, "difference")
        stands = len(self.listed) == 1 or row["lower"] is None or (topic.outcome.name, topic.group) in self._surviving
        return direction(row) if row["estimate"] is not None and stands else 0

    def _largest_first(self) -> list[Topic]:
        """Clear gaps against a group, then those in its favour, then those withheld, and then the rest as listed."""
        in_points = all(topic.outcome.is_proportion for topic in self.listed)

        def rank(topic: Topic) -> tuple[bool, bool, bool, bool, bool, float]:
            gap, other = (self.estimate(topic, name)["estimate"] for name in ("difference", "mean_privileged"))
            size = (
                abs(gap or 0) / (1 if in_points else abs(other or 0) or np.inf) * bool(sign := self._clear_sign(topic))
            )
            return (
                gap is None,
                not sign,
                not self.sign(topic),
                bool(sign) and self.fails(topic),
                bool(sign) and (sign > 0) != topic.outcome.adverse,
                -size,
            )

        return sorted(self.listed, key=rank)

    @cached_property
    def _pooled(self) -> dict[tuple[object, ...], EstimateRow]:
        keys = ("outcome", "group", "horizon", "design", "estimator", "measure")
        return {tuple(row.get(key) for key in keys): row for row in matching(self.tables["estimates"], window=POOLED)}

    def estimate(
        self,
        topic: Topic,
        measure: str,
        design: str | None = None,
        estimator: str | None = None,
        horizon: int | None = None,
    ) -> EstimateRow:
        """A pooled row; by default the headline design's and estimator's."""
        estimator = "" if design == "crude" else estimator or self.estimator
        horizon = topic.horizon if horizon is None else horizon
        return self._pooled[topic.outcome.name, topic.group, horizon, design or self.design, estimator, measure]

    def finding(self, topic: Topic) -> str | None:
        if not (sign := self.sign(topic)):
            return None
        return WORSE if (sign > 0) == topic.outcome.adverse else BETTER

    def estimators_of(self, topic: Topic, design: str) -> list[str]:
        about = (topic.outcome.name, topic.group, topic.horizon, design)
        return list(dict.fromkeys(str(key[4]) for key in self._pooled if key[:4] == about))

    def has(self, topic: Topic, design: str) -> bool:
        return (
            topic.outcome.name,
            topic.group,
            topic.horizon,
            design,
            self.estimator,
            "difference",
        ) in self._pooled

    def _scale(self, topic: Topic) -> Scale:
        return Scale.fitting(
            topic.outcome,
            [row for row in self._pooled.values() if row["outcome"] == topic.outcome.name],
            self.is_rounded,
        )

    def by_window(self, topic: Topic, measure: str) -> list[EstimateRow]:
        rows = matching(
            self.tables["estimates"], measure=measure, design=self.design, estimator=self.estimator, **self.about(topic)
        )
        return [row for row in rows if row["window"] != POOLED]

    def about(self, topic: Topic) -> dict[str, object]:
        return {"outcome": topic.outcome.name, "group": topic.group, "horizon": topic.horizon}

    def diagnostics(self, table: list[AnyRow], topic: Topic, **where: object) -> list[AnyRow]:
        return matching(table, outcome=topic.outcome.name, day=topic.day, comparison=topic.group, **where)

    def of_cohort(self, table: list[AnyRow], topic: Topic, **where: object) -> list[AnyRow]:
        """Groups that share a standard share a cohort, which goes by the first one's name."""
        name = topic.group if self.protocol.standard == "marginalized" else self.listed[0].group
        return matching(table, outcome=topic.outcome.name, day=topic.day, comparison=name, **where)

    def subject(self, topic: Topic) -> str:
        return f"{topic.title}, {topic.group} against {self.reference}"

    def caption(self, words: str) -> str:
        return f"{words} Simulated data." if self.protocol.data.simulated else words

    def title_of(self, column: str | None) -> str:
        return next((c.title for c in self.protocol.covariates if c.column == column), "Calendar time")

    @property
    def balanced(self) -> str:
        """What the groups are made alike in; empty for nothing."""
        dated = self.protocol.data.date or self.protocol.data.period
        return allowables(self.protocol, *["calendar time"] * bool(dated))

    @property
    def under(self) -> str:
        """Names the headline design, where there is another that it could be."""
        return f", under Design {self.design}" * (self.protocol.designs != ("1",))

    @property
    def short_year(self) -> str | None:
        return next((row["covers"] for row in self.results.tables.get("short_year", ())), None)

    @property
    def window_word(self) -> str:
        return (self.protocol.windows.unit or "month") if self.protocol.data.date else "period"

    @cached_property
    def windows(self) -> list[WindowRow]:
        """Those that the headline design kept."""
        return self.of_cohort(self.tables["windows"], self.headline, design=self.design, kept=True)
