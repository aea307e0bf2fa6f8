"""The commented study that `init --from` writes. What is a judgement is left blank."""

from collections.abc import Iterator

from targetstudy.cli import drafts
from targetstudy.cli.drafts import as_text, levels_of, or_else
from targetstudy.records.profile import Profile

_JUDGEMENTS = (
    "",
    "# eligibility:",
    '#   - {label: Adult, include: "age >= 18"}',
    "",
    "# DECIDE what the groups are made alike in: only what could fairly explain a gap. Having none is valid.",
    "allowable:",
    "#  - {column: age, label: Age, why: Why a gap that runs through this would be fair.}",
    "",
    "outcomes:",
    "  - name:  # DECIDE: a column of yes and no, or a name of your own with a rule under `value`",
    '    # value: "sbp >= 140"',
    "    # type: continuous  # binary by default; or time_to_event",
    "    # adverse: false  # where more is better",
    "",
    drafts.PRIVACY,
    "",
)


def protocol_text(profile: Profile, path: str, name: str) -> str:
    """`path` leads from the protocol to the data, and `name` from the project to the protocol."""
    return "\n".join(_lines(profile, path, name)) + "\n"


def _lines(profile: Profile, path: str, name: str) -> Iterator[str]:
    yield from drafts.opening("Disparity report", name)
    yield from _data(profile, path)
    if profile.person and profile.repeats:
        yield "\n# windows: {keep: all}  # a rate per record. By default a person's first record in each window counts."
    yield from _groups(profile)
    yield from _JUDGEMENTS
    yield from drafts.column_list(profile)


def _data(profile: Profile, path: str) -> Iterator[str]:
    yield from drafts.reading_keys(profile, path, {key: columns[0] for key, columns in profile.doubts.items()})
    if not profile.dates:
        yield "  # date:  # the column that dates a record, so that a season cannot pass for a disparity"
    if profile.missing_codes:
        codes = ", ".join(map(as_text, ["NA", "NULL", *profile.missing_codes]))
        yield f"  # missing_values: [{codes}]  # DECIDE: uncomment this if those codes mean missing"
    yield """  # derive: {older: "age >= 65"}  # new columns, by SQL"""


def _groups(profile: Profile) -> Iterator[str]:
    likeliest = next(iter(profile.groups), None)
    group = profile.boxes or next((column for column in profile.columns if column.name == likeliest), None)
    guesses = [group.name, *profile.groups] if group and group.boxes else profile.groups
    choices = f", of {levels_of(group)}" if group and group.levels else ""
    yield "\ngroups:"
    yield f"  column: {as_text(group.name)}  # a guess{or_else(guesses)}" if group else "  column:  # DECIDE"
    yield f"  marginalized:  # DECIDE: one group, or a list{choices}"
    yield "  privileged:  # DECIDE: the group that each is compared with"
    if group and (labels := drafts.labels_line(group)):
        yield f"  {labels}"
    if group:
        yield from (f"  {line}" for line in drafts.group_keys(group, profile))
    if group and group.boxes and group.missing_codes:
        yield f"  unknown: [{', '.join(map(as_text, group.missing_codes))}]  # a guess: boxes that name no group"
    yield from drafts.probabilities_alone(profile, [group] if group else [])
