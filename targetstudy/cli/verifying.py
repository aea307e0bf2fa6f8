"""`verify`: prints a line on each part of a bundle, and then what they come to."""

from pathlib import Path

from targetstudy.api import open_protocol
from targetstudy.bundles import older
from targetstudy.bundles.judgements import Agreement, Judgement, Subject
from targetstudy.bundles.verify import verify as verified_lines
from targetstudy.errors import listing


def verify(bundle: Path, data: Path | None, protocol_file: Path | None, *, independent: bool = False) -> int:
    """Gives the exit status."""
    original = open_protocol(protocol_file) if protocol_file else None
    judgements = []
    last_report = ""
    for report, judgement in verified_lines(bundle, data, original, independent=independent):
        if report != last_report:
            print(f"{report or 'the annual report'}:")
            last_report = report
        print(f"  {judgement.subject:<11} {judgement.agreement:<12} {judgement.detail}", flush=True)
        judgements.append(judgement)
    if any(judgement.subject is Subject.COPY for judgement in judgements):
        print("This is a confidential copy. Do not publish it.")
    print(_conclusion(judgements))
    return 1 if _subjects(judgements, Agreement.DIFFERS) else 0


def _subjects(judgements: list[Judgement], agreement: Agreement) -> list[Subject]:
    return list(dict.fromkeys(judgement.subject for judgement in judgements if judgement.agreement is agreement))


def _conclusion(judgements: list[Judgement]) -> str:
    if differing := _subjects(judgements, Agreement.DIFFERS):
        return f"Verification FAILED. What differs: {', '.join(differing)}."
    skipped = _subjects(judgements, Agreement.SKIPPED)
    if Subject.RESULTS in skipped:
        needed = "the original protocol" if Subject.RULES in skipped else "the data"
        return f"The bundle is intact. Without {needed}, its numbers were not reproduced."
    corrected = _subjects(judgements, Agreement.CORRECTED)
    # These two are judged after a run by the earlier rules has given every number. The rest only that release can give.
    if not_reproduced := set(corrected) - {Subject.METHOD, Subject.SUPPRESSION}:
        lead = "The bundle is intact" if Subject.ESTIMATES in not_reproduced else "The bundle reproduces"
        return (
            f"{lead}. Corrections have since moved some of its {listing(sorted(not_reproduced))}, as named above. "
            f"To reproduce those too, verify it with targetstudy {older.FIRST_RELEASE}."
        )
    if corrected:
        return "The bundle reproduces. But corrections have since moved some of its results, as named above."
    return "The bundle reproduces."
