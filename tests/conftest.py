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


@pytest.fixture(scope="session")
def clinic():
    return pd.read_csv(REFERENCE / "clinic.csv.gz")


@pytest.fixture(scope="session")
def cells():
    return pd.read_csv(REFERENCE / "cells.csv.gz")
