"""Reads, checks and rewrites the SQL that a protocol holds, by way of DuckDB's own parse tree."""

from targetstudy.records.sql.parsing import in_sql
from targetstudy.records.sql.statement import Sql
from targetstudy.records.sql.trees import Node, arguments, walk

__all__ = ["Node", "Sql", "arguments", "in_sql", "walk"]
