"""SHIM: import these from `results.design_names`."""

from targetstudy.results.design_names import *  # noqa: F403  # SHIM
