"""SHIM: delete this once exhibits/annual passes typed rows."""
# type: ignore

from types import SimpleNamespace

from targetstudy.exhibits.scorecard import cells, comparison_in_words, standing, summary, view
from targetstudy.exhibits.scorecard import explorer as explorers
from targetstudy.results.cells import row_from
from targetstudy.results.scorecard import ScorecardRow


def typed(row):
    return row_from(ScorecardRow, row) if isinstance(row, dict) else row


def verdict(row):
    return standing.standing_of(typed(row))


def is_finding(row):
    return standing.is_finding(typed(row))


def worse_off(row):
    return standing.sides_of(typed(row))


def claim(of, row):
    return comparison_in_words.claim(of, typed(row))


def findings_grid(of, rows, every):
    return summary.findings_grid(of)


def explorer(of, rows, word):
    return explorers.explorer(of, explorers.SiteColumn(word, [row["site"] for row in rows]))


class ScorecardView(view.ScorecardView):
    def subject(self, about):
        return super().subject(SimpleNamespace(**about) if isinstance(about, dict) else about)

    def shown(self, row, column, *, bounds):
        return getattr(cells, column)(self, typed(row), has_bounds=bounds)
