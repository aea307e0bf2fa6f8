"""The notes under a table of estimates, which say why a figure is missing or in doubt."""

from collections.abc import Iterable

from targetstudy.exhibits.common.periods import with_noun
from targetstudy.exhibits.common.wording import capital
from targetstudy.results.notes import Note, Notes, Status

_NOT_REMARKED = (Status.MASKED, Status.SOME_FAILED, Status.NOISY, Status.SHORT_YEAR)


def remarks(labelled_notes: Iterable[tuple[str, Notes]]) -> list[str]:
    """A sentence for each distinct note, with the labels of the table's rows that have it."""
    labels_by_remark: dict[str, list[str]] = {}
    for label, notes in labelled_notes:
        for note in notes:
            if note.status not in _NOT_REMARKED:
                labels_by_remark.setdefault(_remark(note), []).append(label)
    return [f"{capital(remark)} ({', '.join(dict.fromkeys(labels))})." for remark, labels in labels_by_remark.items()]


def _remark(note: Note) -> str:
    if note.status is Status.TOO_MANY_FAILED:
        return "interval withheld, as too many replicates could not be fitted"
    if note.status in (Status.SOME_WINDOWS, Status.SHARED_WINDOWS):
        return str(note.status.note(with_noun(note.detail)))
    return str(note)
