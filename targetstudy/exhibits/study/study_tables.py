"""Tables of what was planned and who was studied."""

from targetstudy.errors import listing
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import TableBlock
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.exhibits.common.wording import capital, cell
from targetstudy.exhibits.study.view import View
from targetstudy.protocol.model import Protocol
from targetstudy.protocol.sections import Outcome, Standard
from targetstudy.results.tables import MASKED, Cells, matching

_LONGEST_RULE_SHOWN = 70
_EQUATIONS = {"1": "20, 21", "2": "22, 23", "3": "24, 25"}
_SIMPLER_EQUATIONS = {"4a": "22, 23", "4b": "30, 31", "4c": "32, 33"}


def protocol_table(view: View) -> TableBlock:
    protocol = view.protocol
    data = view.protocol.data
    windows = view.windows
    calendar = "One window"
    emulated = "Same"
    if windows:
        ends = listing(dict.fromkeys(row["window"] for row in (windows[0], windows[-1])), "to")
        calendar = f"{len(windows)} {view.window_word}{'s' * (len(windows) > 1)}: {ends}"
        least = protocol.windows.min_per_group
        emulated = f"By {data.date or data.period}, keeping windows with at least {least} enrolled of each group"
    accounted = f", accounting for {wording.non_allowables(protocol)}" if protocol.non_allowable else ""
    estimators = listing(map(wording.estimator_in_text, protocol.estimators))
    follows = any(outcome.days != (None,) for outcome in protocol.outcomes)
    rows = [
        ("Enrollment windows", calendar, emulated),
        (
            "Enrollment groups",
            f"{listing(protocol.groups.labels[:-1], most=50)} (marginalized); {view.reference} (privileged)",
            f"Same, as recorded in {protocol.groups.column}",
        ),
        *_eligibility(protocol),
        (
            "Allowable covariates",
            wording.allowables(protocol) or "None",
            "Same" + ", as recorded" * bool(protocol.allowable),
        ),
        ("Standard population", capital(wording.standard(protocol)), "Same"),
        (
            "Enrollment process",
            "Sample in two stages, so that each group has the standard’s allowable covariates, as if from…",
            f"{'Pool the windows, and apply' if len(windows) > 1 else 'Apply'} {estimators}…",
        ),
    ]
    first_accounting = next((design for design in protocol.designs if design != "1"), None)
    for design in protocol.designs:
        simpler = {} if wording.criteria(protocol, "downstream") else _SIMPLER_EQUATIONS
        equations = (_EQUATIONS | simpler).get(design, "28, 29")
        how = (
            accounted if design == first_accounting else ", accounting for the same" * bool(accounted and design != "1")
        )
        rows.append(
            (
                f"…Design {design}",
                f"…{wording.population(protocol, design) if design == view.design else wording.DESIGNS[design]}",
                f"…by equations {equations}{how}",
            )
        )
    kept = {"all": "; every record counts", "last": "; a person’s last record in a window"}
    one_record = kept.get(protocol.windows.keep or "", "; one record a person a window") if data.person else ""
    rows += [
        ("Time zero", "Enrollment", f"The time of the record{one_record}"),
        (
            "Outcome assessment",
            "; ".join(map(_assessment, protocol.outcomes)),
            "Same, from the records" + ", for as long as they follow a person" * follows,
        ),
        ("Statistical analysis", "The difference and the ratio of the groups’ means", _intervals(view)),
    ]
    if len(windows) > 1:
        rows.append(("…Aggregation", "Windows are averaged by their share of the standard population", "Same"))
    heads = [
        Head("Element", 21, "left"),
        Head("Target study", 43, "left"),
        Head("Emulation with these records", 36, "left"),
    ]
    notes = ["Laid out as Table 2 of Jackson et al., whose equation numbers these are."]
    return grid("protocol", view.caption("The target study, and how it was emulated."), heads, rows, notes=notes)


def _eligibility(protocol: Protocol) -> list[tuple[str, str, str]]:
    rows: list[tuple[str, str, str]] = []
    for criterion in protocol.eligibility:
        role = "" if criterion.role == "base" else f" ({criterion.role})"
        rule = " ".join(criterion.sql.split())
        how = f"{'Where' if criterion.include else 'Not where'} {rule}"
        how = how if len(rule) <= _LONGEST_RULE_SHOWN else "By the rule in the methods appendix"
        rows.append(
            ("" if rows else "Eligibility", "Excluding: " * bool(criterion.exclude) + criterion.title + role, how)
        )
    return rows or [("Eligibility", "Everyone", "Same")]


def _assessment(outcome: Outcome) -> str:
    when = (
        "at time zero"
        if outcome.days == (None,)
        else f"{'at' if outcome.repeated else 'by'} day {listing(outcome.days)}"
    )
    return f"{outcome.title} {when} ({'less' if outcome.adverse else 'more'} is better)"


def _intervals(view: View) -> str:
    protocol = view.protocol
    weighted = ", with survey weights" * bool(protocol.data.weight)
    if not protocol.bootstrap.replicates:
        return f"Same{weighted}, with no intervals"
    if protocol.is_linearized:
        return f"Same{weighted}, with linearized {wording.level(protocol)} intervals"
    units = (
        "sampling units within strata"
        if protocol.data.is_survey
        else f"{'persons' if protocol.data.person else 'records'} within group"
    )
    freedom = [row["number"] for row in matching(view.tables["choices"], choice="degrees of freedom")]
    return (
        f"Same{weighted}, "
        f"with {wording.level(protocol)} intervals from {protocol.bootstrap.replicates:,} resamples of {units}"
        + (f", by t on {freedom[0]} degrees of freedom" if freedom else "")
    )


def characteristics_table(view: View, groups: tuple[str, ...], suffix: str = "") -> TableBlock:
    protocol = view.protocol
    results = view.results
    first = protocol.outcomes[0]
    about = {
        "outcome": first.name,
        "day": first.days[0] if first.repeated else None,
        "designs": "1",
        "kind": "windows",
    }
    finals = [matching(results.typed["flow"], group=group, **about)[0] for group in groups]
    rows = [
        [title, *(wording.count(final, key) for final in finals)]
        for title, key in [("Records", "records"), *[("Persons", "persons")] * bool(protocol.data.person)]
    ]
    sections = ["Enrolled"] * len(rows)
    for covariate in protocol.covariates:
        own = [
            {
                (row["kind"], row["level"]): row
                for row in matching(results.typed["characteristics"], variable=covariate.column, group=group)
            }
            for group in groups
        ]
        for kind, level in sorted(
            dict.fromkeys(key for found in own for key in found), key=lambda key: key[0] == "missing"
        ):
            found: list[Cells] = [one.get((kind, level), {"records": 0, "percent": 0}) for one in own]
            if kind == "mean" or any(row["records"] for row in found):
                label = {"mean": ", mean (SD)", "missing": ": missing"}.get(kind, f": {level}")
                rows.append([covariate.title + label, *map(_characteristic, found)])
                sections.append(
                    "Allowable: balanced" if covariate in protocol.allowable else "Non-allowable: left as they are"
                )
    heads = [Head("Characteristic", 2, "left"), *(Head(group, 1.1) for group in groups)]
    notes = [
        "Counts are records, with their share of the group.",
        "† With the records whose value is missing, which are masked."
        if any(c.endswith("†") for row in rows for c in row[1:])
        else None,
        "Shares and means use the survey weights." if protocol.data.weight else None,
    ]
    caption = view.caption("The enrolled of each group, before any balancing.")
    return grid(f"characteristics{suffix}", caption, heads, rows, sections, notes)


def _characteristic(row: Cells) -> str:
    if row.get("kind") == "mean":
        return (
            cell(row["mean"])
            if row["mean"] in (None, MASKED)
            else f"{cell(row['mean'], ',.10g')} ({cell(row['sd'], ',.10g')})"
        )
    return (
        MASKED
        if row["records"] == MASKED
        else f"{row['records']:,} ({row['percent']:.1f}%){' †' * bool(row.get('with_missing'))}"
    )


def rules_table(view: View) -> TableBlock:
    protocol = view.protocol
    entries = [("Derived columns", name, sql) for name, sql in protocol.data.derive.items()]
    entries += [
        ("Parameters", name, f"{protocol.parameters[name]} is {value}")
        for name, value in view.results.parameters.items()
    ]
    for role in ("base", "selection", "downstream"):
        for criterion in (criterion for criterion in protocol.eligibility if criterion.role == role):
            verb = "Include" if criterion.include else "Exclude"
            entries.append((f"{capital(role)} criteria", criterion.title, f"{verb} where {criterion.sql}"))
    if isinstance(protocol.standard, Standard) and protocol.standard.shares:
        total = sum(protocol.standard.shares.values())
        entries += [
            ("Shares of the standard", level, f"{share / total:.1%}")
            for level, share in protocol.standard.shares.items()
        ]
    for outcome in protocol.outcomes:
        rules = {f", day {day}": sql for day, sql in (outcome.repeated or {}).items()}
        rules |= {f", {key}": sql for key in ("time", "event", "competing") if (sql := getattr(outcome, key))}
        entries += [
            ("Outcomes", outcome.title + part, sql)
            for part, sql in (rules or {"": outcome.value or outcome.name}).items()
        ]
    heads = [Head("Name", 2, "left"), Head("Rule, in SQL", 3, "left")]
    notes = [
        "An unknown inclusion is not met, and an unknown exclusion does not exclude.",
        "A record whose selection is unknown is dropped." if wording.criteria(protocol, "selection") else None,
    ]
    rows = [(name, " ".join(sql.split())) for _, name, sql in entries]
    return grid("rules", "The criteria and outcomes, as run.", heads, rows, [entry[0] for entry in entries], notes)
