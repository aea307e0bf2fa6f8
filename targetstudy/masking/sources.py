"""The counts of the sources' rows. They are audited with no other table, and so each is given as a range."""

from targetstudy.cohort.account import Account
from targetstudy.masking.cells import range_ends
from targetstudy.protocol.settings import Privacy
from targetstudy.results.tables import Row


def source_rows(account: Account, privacy: Privacy) -> list[Row]:
    rows = []
    for count in account.counts:
        at_least = at_most = count.rows
        if count.rows and count.is_of_patients and privacy.min_count > 1:
            at_least, at_most = range_ends(count.rows, privacy.min_count, account.secret)
        about = {"source": count.source, "kind": count.kind, "label": count.label}
        rows.append(about | {"at_least": at_least, "at_most": at_most})
    return rows
