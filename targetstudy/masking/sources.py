"""Masks the counts of the sources' rows. They are audited with no other table, and so each is given as a range."""

from targetstudy.cohort.account import Account
from targetstudy.masking.cells import range_ends
from targetstudy.protocol.settings import Privacy
from targetstudy.results.common_rows import SourceRow


def source_rows(account: Account, privacy: Privacy) -> list[SourceRow]:
    rows = []
    for count in account.counts:
        at_least = at_most = count.rows
        if count.rows and count.is_of_patients and privacy.min_count > 1:
            at_least, at_most = range_ends(count.rows, privacy.min_count, account.secret)
        rows.append(
            SourceRow(source=count.source, kind=count.kind, label=count.label, at_least=at_least, at_most=at_most)
        )
    return rows
