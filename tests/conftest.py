import gc

import pandas as pd
import pytest
from helpers import REFERENCE
from hypothesis import HealthCheck, Phase, settings

settings.register_profile(
    "quick",
    max_examples=12,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.generate],
)
settings.load_profile("quick")


LONGEST = [
    "test_scorecard_pages",
    "test_docs",
    "test_formats",
    "test_bundles",
    "test_project",
    "test_batch",
    "test_demo",
    "test_scorecards",
]


def pytest_collection_modifyitems(items):
    """The longest files go first, so that no core is left alone with one at the end."""
    items.sort(key=lambda item: item.path.stem not in LONGEST)
    gc.freeze()  # Every library is loaded by now, and need not be searched for garbage again.


@pytest.fixture(scope="session")
def clinic():
    return pd.read_csv(REFERENCE / "clinic.csv.gz")


@pytest.fixture(scope="session")
def cells():
    return pd.read_csv(REFERENCE / "cells.csv.gz")
