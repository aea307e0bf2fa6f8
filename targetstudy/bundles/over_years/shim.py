"""SHIM: delete this once headlines are typed."""
# type: ignore

from dataclasses import fields

from targetstudy.bundles.contents import StudyRecords
from targetstudy.bundles.over_years.request import AnnualRequest
from targetstudy.bundles.over_years.scorecards import annual_scorecard_results
from targetstudy.bundles.over_years.studies import annual_study_results
from targetstudy.results.scorecard import ScorecardResults
from targetstudy.results.stored import StoredResults
from targetstudy.results.study import StudyResults


def in_this_process(contents, layout, headlines, **more):
    is_study = isinstance(contents, StudyRecords)
    kind = StudyResults if is_study else ScorecardResults
    empty = {declared.name: [] for declared in fields(kind)}
    typed = {place: kind.from_stored(StoredResults({}, empty | held.tables)) for place, held in headlines.items()}
    make = annual_study_results if is_study else annual_scorecard_results
    return make(contents, typed, AnnualRequest(layout=layout, **more)).stored().tables
