"""All that only the bundles of earlier releases need. The rest of the package asks for it by the names here."""

from targetstudy.bundles.older.annual import open_annual_scorecard, open_annual_study
from targetstudy.bundles.older.format1 import FIRST_RELEASE
from targetstudy.bundles.older.reproducing import OlderReproducer, is_older

__all__ = ["FIRST_RELEASE", "OlderReproducer", "is_older", "open_annual_scorecard", "open_annual_study"]
