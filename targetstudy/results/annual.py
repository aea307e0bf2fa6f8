"""The tables that the annual report has beyond its reports' own. Each row starts with its `site` and `year`."""

from targetstudy.results.tables import Row

Tables = dict[str, list[Row]]
CHANGES, TRENDS, PLANS, SITES = "changes", "trends", "plans", "sites"
IMPROVED, WORSENED = "improved", "worsened"
"""For the group, against its reference."""
