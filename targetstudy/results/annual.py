"""The tables that the annual report has beyond its reports' own. Each row starts with its `site` and `year`."""

from targetstudy.results.tables import Row

Tables = dict[str, list[Row]]
CHANGES = "changes"
TRENDS = "trends"
PLANS = "plans"
SITES = "sites"
IMPROVED = "improved"
WORSENED = "worsened"
"""For the group, against its reference."""
