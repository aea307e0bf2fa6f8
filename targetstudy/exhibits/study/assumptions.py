"""What each design assumes, in the study's own terms, and what the data say about it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from targetstudy.diagnostics.verdicts import UNCHECKED
from targetstudy.errors import listing
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import Block, bullets, callout, strong, text
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.exhibits.study.diagnostic_tables import worst
from targetstudy.exhibits.study.view import View
from targetstudy.protocol.labels import in_sentence
from targetstudy.results.tables import matching


@dataclass(frozen=True)
class Assumption:
    name: str
    meaning: str
    designs: Sequence[str]
    checks: tuple[str, ...] = ()


def assumptions(view: View) -> list[Assumption]:
    """Those that any of the protocol's designs needs."""
    protocol = view.protocol
    every = view.protocol.designs
    others = [one for one in every if one != "1"]
    fourth = [one for one in every if one.startswith("4")]
    outcomes = in_sentence(protocol.outcomes[0].title) if len(protocol.outcomes) == 1 else "the outcomes"
    selection, downstream = (wording.criteria(protocol, role) for role in ("selection", "downstream"))
    covariates = listing((covariate.in_sentence for covariate in protocol.covariates), most=100)
    alike = "of the same group and window" + (f", alike in {covariates}" if protocol.covariates else "")
    allowables = wording.allowables(protocol)
    kinds = f"every mix of {allowables} that the standard has is found" if allowables else "there are people"
    lacks = {
        among: any(row["missing"] for row in matching(view.tables["missing"], among=among))
        for among in ("base", "enrolled")
    }
    weighted = every if protocol.missing.outcome == "weight" else others * lacks["enrolled"]
    dropped = [
        one
        for one in every
        if (lacks["base"] and protocol.missing.covariates == "exclude") or (lacks["enrolled"] and one not in weighted)
    ]
    timed = [outcome for outcome in protocol.outcomes if outcome.type == "time_to_event"]
    found = [
        Assumption(
            "Overlap",
            f"In each window, {kinds} in each of the {listing(protocol.groups.labels)} groups.",
            every,
            ("overlap",),
        ),
        Assumption(
            "Sampling does not change outcomes",
            f"Being drawn into the study would not itself change {outcomes}.",
            every,
        ),
        Assumption(
            "An allowable means the same in each group",
            f"Two people with the same recorded {allowables} are alike in that respect, whatever their group. If one "
            "group’s need is less often recorded, balancing on the record hides part of the gap.",
            every * bool(allowables),
        ),
        Assumption(
            "Complete cases are like the rest",
            "Records that lack a needed value are left out. The result holds for them too only if they fared as "
            "others like them did.",
            dropped,
        ),
        Assumption(
            "Outcomes missing at random",
            f"Among enrolled people {alike}, those with no outcome fared as the others did.",
            weighted,
        ),
        Assumption(
            "Censoring tells nothing",
            "People whose follow-up ends early have the same later risk as others of their group who are alike in the "
            "outcome model’s covariates."
            + " Weighting takes it to hold for the group as a whole."
            * any(one.censoring == "independent" for one in timed),
            every * bool(timed),
        ),
        Assumption(
            "Outcome independent of selection",
            f"Among people {alike}, {outcomes} would be the same on average whether or not they met {selection}.",
            [one for one in every if one in ("2", "3")],
            ("direct_check",),
        ),
        Assumption(
            "Positivity of selection",
            f"Every kind of person in the design’s population had some chance of meeting {selection}.",
            others,
            ("positivity",),
        ),
        Assumption(
            "Exchangeability and consistency",
            f"Among people {alike}, those who did not meet {selection} would, had they been made to, have fared on "
            f"{outcomes}{f' and on {downstream}' if downstream else ''} as those who did; and being made to meet it "
            "is no different from meeting it.",
            fourth,
        ),
        Assumption(
            "Selection does not affect covariates",
            f"Meeting {wording.criteria(protocol, 'selection', 'downstream')} does not change "
            f"{covariates if protocol.covariates else 'any covariate'}.",
            fourth,
        ),
        Assumption(
            "Selection leaves no trace",
            "Design 4c still lets selection depend on the non-allowables. Where two of them each bear on both "
            "selection and the outcome, some of selection’s contribution can remain (footnote 22 of Jackson et al.).",
            [one for one in every if one == "4c"],
        ),
        Assumption(
            "The models are right",
            f"The models capture how group{', selection' * bool(others)} and {outcomes} depend on the covariates and "
            "on calendar time."
            if view.balanced or protocol.covariates
            else "With no covariates, the models are plain means, and cannot be wrong.",
            every,
            ("stratification", "agreement", "balance", "models"),
        ),
    ]
    return [one for one in found if one.designs]


def untestable(view: View) -> str:
    """For the body: what the headline takes on trust."""
    names = [in_sentence(one.name) for one in assumptions(view) if view.design in one.designs and not one.checks]
    return text(f"The headline also rests on what no data can check: {'; '.join(names)}.")


def by_design(view: View) -> Iterator[Block]:
    found = assumptions(view)
    designs = view.protocol.designs

    def verdict(one: Assumption, design: str) -> str:
        rows = [row for row in matching(view.tables["verdicts"], design=design) if row["check"] in one.checks]
        row = worst([row for row in rows if row["verdict"] != UNCHECKED])
        return "" if design not in one.designs else row["verdict"] if row else "assumed"

    yield bullets(f"{strong(f'{one.name}.')} {text(one.meaning)}" for one in found)
    heads = [
        Head("Assumption", 3, "left"),
        *(Head(f"Design {one}" if view.under else "Verdict", 1.4, "center") for one in designs),
    ]
    rows = [[one.name, *(verdict(one, design) for design in designs)] for one in found]
    notes = [
        "Assumed: no check bears on it. The models can be checked only in part.",
        "A blank is not needed." * any("" in row for row in rows),
    ]
    yield grid("assumptions", view.caption("What is assumed, and what its checks found."), heads, rows, notes=notes)


def reasons(view: View) -> Iterator[Block]:
    """The protocol's own reasons for what is allowable, or the want of them."""
    protocol = view.protocol
    if not protocol.allowable:
        yield "This protocol treats no covariate as allowable, so every difference between the groups counts."
    given = [(c, "allowable") for c in protocol.allowable] + [(c, "not allowable") for c in protocol.non_allowable]
    yield bullets(f"{strong(c.title)} {text(f'is {role}: “{c.why.strip()}”')}" for c, role in given if c.why)
    if unexplained := [covariate.in_sentence for covariate in protocol.allowable if not covariate.why]:
        yield callout(
            "caution",
            f"{strong('No reason given.')} "
            + text(
                f"The protocol does not say why {listing(unexplained, most=100)} should be allowable. "
                "The authors should."
            ),
        )
    if protocol.non_allowable and set(protocol.designs) != {"1"}:
        yield text(
            f"The groups are never balanced on {wording.non_allowables(protocol)}, "
            "whose only use is to account for selection."
        )
