"""The commented scorecard that `init --from` writes. It asks for each reference, and for which way is better."""

import re
from collections.abc import Iterator

from targetstudy.cli import drafts
from targetstudy.cli.drafts import as_text, levels_of, or_else
from targetstudy.errors import listing
from targetstudy.records.profile import ColumnProfile, Profile
from targetstudy.records.roles import Candidate, Roles, roles, yes_or_no
from targetstudy.records.sql import in_sql

_WHICH_WAY = "adverse:  # DECIDE: true if yes is the bad outcome, and false if it is the good one"


def scorecard_text(profile: Profile, path: str, name: str) -> str:
    """`path` leads from the protocol to the data, and `name` from the project to the protocol."""
    guessed = roles(profile)
    sections = [
        [*drafts.opening("Equity report", name), *_data(profile, guessed, path)],
        [*_parameters(profile, guessed), *_windows(profile)],
        list(_allowables(guessed)),
        ["stratifiers:", *_stratifiers(profile, guessed)],
        list(_measures(guessed)),
        [drafts.PRIVACY],
        list(drafts.column_list(profile)),
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"


def _data(profile: Profile, guessed: Roles, path: str) -> Iterator[str]:
    used = {*profile.dates[:1], *guessed.survey.get("weight", [])[:1], *(column.name for column in guessed.stratifiers)}
    doubts = {}
    for key, columns in profile.doubts.items():
        if in_use := [name for name in columns if name in used]:
            doubts[key] = in_use[-1]
    yield from drafts.reading_keys(profile, path, doubts)
    if guessed.period and not profile.dates:
        yield f"  period: {as_text(guessed.period)}  # a guess. Groups are compared within each of its values."
    elif not profile.dates:
        yield "  # date:  # the column that dates a record, so that a season cannot pass for a disparity"
    for key, names in guessed.survey.items():
        yield f"  {key}: {as_text(names[0])}  # a guess{or_else(names)}. Remove it if this is no survey."
    if profile.is_simulated:
        yield "  simulated: true"


def _parameters(profile: Profile, guessed: Roles) -> Iterator[str]:
    parameters = {}
    if guessed.sites:
        parameters["site"] = f"{as_text(in_sql(guessed.sites[0]))}  # a guess{or_else(guessed.sites)}"
    if profile.dates:
        parameters["year"] = as_text(f"year({in_sql(profile.dates[0])})")
    elif guessed.period and not re.search("(?i)month|quarter", guessed.period):
        parameters["year"] = as_text(in_sql(guessed.period))
    if parameters:
        yield f"parameters:  # for a report on each: render {' '.join(f'--each {name}' for name in parameters)}"
        yield from (f"  {name}: {sql}" for name, sql in parameters.items())


def _windows(profile: Profile) -> Iterator[str]:
    windows = {"unit": "year"} if profile.dates else {}
    if profile.person and profile.repeats:
        shown = drafts.as_mapping(windows | {"keep": "all"})
        yield f"windows: {shown}  # every record counts. With keep: last, only each person's last one does."
    elif windows:
        yield f"windows: {drafts.as_mapping(windows)}"


def _allowables(guessed: Roles) -> Iterator[str]:
    yield "# Groups are compared as they are. To make them alike first, in what could fairly explain a gap, uncomment:"
    yield f"# allowable: [{', '.join(map(as_text, guessed.allowables or ['age']))}]"


def _label(name: str) -> str:
    """`race_group` gives "Race group", and `raceGroup` "Race Group"."""
    words = re.sub(r"_+|(?<=[a-z])(?=[A-Z])", " ", name).strip() or name
    return as_text(words[0].upper() + words[1:])


def _stratifiers(profile: Profile, guessed: Roles) -> Iterator[str]:
    for column in guessed.stratifiers:
        yield from _stratifier(column)
        yield from (f"    {line}" for line in drafts.group_keys(column, profile))
    yield from drafts.probabilities_alone(profile, guessed.stratifiers)
    if not guessed.stratifiers:
        yield "  - column:  # DECIDE: a column of groups, such as race or language"
        yield "    reference:  # DECIDE: the most advantaged level"


def _stratifier(column: ColumnProfile) -> Iterator[str]:
    yield f"  - column: {as_text(column.name)}"
    yield f"    label: {_label(column.name)}"
    yield f"    reference:  # DECIDE: the most advantaged, of {levels_of(column, without=column.missing_codes)}"
    if unknown := [code for code in column.missing_codes if code in column.levels]:
        yield f"    unknown: [{', '.join(map(as_text, unknown))}]  # a guess: counted, and not compared"
    if (labels := drafts.labels_line(column)) and not any(column.levels.values()):
        yield f"    {labels}"


def _measures(guessed: Roles) -> Iterator[str]:
    yield "# Each counts every record that has a value. To narrow one, give it"
    yield '# eligibility: [{label: Adult, include: "age >= 18"}]'
    yield "measures:"
    for candidate in guessed.measures:
        yield from _measure(candidate)
    if not guessed.measures:
        yield "  - name:  # DECIDE: a name of your own, since no column is of yes and no"
        yield '    value:  # DECIDE: a rule, such as "sbp >= 140"'
        yield f"    {_WHICH_WAY}"
    if guessed.further_measures:
        names = listing(map(as_text, guessed.further_measures), most=40)
        yield from drafts.as_comment(f"Other columns of yes and no: {names}", "  # ")


def _measure(candidate: Candidate) -> Iterator[str]:
    name = candidate.column.name
    yield f"  - name: {as_text(name)}"
    yield f"    label: {_label(name)}"
    if candidate.value is None:
        for yes, no in [("1", "2"), ("2", "1")]:
            yield f"    # If {yes} is yes: {as_text(yes_or_no(candidate.column, yes, no))}"
        yield "    value:  # DECIDE: one of those, by your codebook"
    elif candidate.value != in_sql(name):
        yield f"    value: {as_text(candidate.value)}  # a guess"
    yield f"    {_WHICH_WAY}"
