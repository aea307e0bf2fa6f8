"""Opens a DuckDB that can reach nothing outside itself, and gives the same answers on every machine."""

from contextlib import suppress

import duckdb


def sealed_connection(**settings: str) -> duckdb.DuckDBPyConnection:
    """A connection that reaches no file, extension, network or Python variable, and cannot be unsealed."""
    connection = duckdb.connect(
        config={
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "python_enable_replacements": False,
            "temp_directory": "",  # Patient rows never spill to disk.
            "threads": 1,  # A join then gives its rows in the same order every time.
            **settings,
        }
    )
    with suppress(duckdb.InvalidInputException):  # In a notebook with no widgets there is no bar to turn off.
        connection.execute("SET enable_progress_bar = false")
    connection.execute("SET GLOBAL TimeZone = 'UTC'")
    connection.execute("SET ieee_floating_point_ops = false; SET error_on_division_by_zero = false")
    _define_macros(connection)
    connection.execute("SET enable_external_access = false; SET lock_configuration = true")
    return connection


def _define_macros(connection: duckdb.DuckDBPyConnection) -> None:
    # DuckDB's // keeps the fraction of a decimal, so one age of 0.5 would undo `age // 10` for everyone.
    connection.execute('CREATE MACRO "//"(a, b) AS trunc(system.main."//"(a, b))')
    # Rewritten SQL calls these: to give a whole number more room, and to take one of an instant's two times.
    connection.execute(
        "CREATE MACRO targetstudy_wide(x TINYINT) AS x::BIGINT, (x SMALLINT) AS x::BIGINT, (x INTEGER) AS x::BIGINT, "
        "(x BIGINT) AS x::HUGEINT, (x) AS x;"
        "CREATE MACRO targetstudy_utc(x STRUCT(utc TIMESTAMP, wall TIMESTAMP)) AS x.utc, (x) AS x;"
        "CREATE MACRO targetstudy_wall(x STRUCT(utc TIMESTAMP, wall TIMESTAMP)) AS x.wall, (x) AS x"
    )
    for name in ("strptime", "try_strptime"):
        # DuckDB's %Y reads 91 as the year 91. The year 1 stands for "never".
        parsed = f"system.main.{name}(text, pattern)"
        connection.execute(
            f"CREATE MACRO {name}(text, pattern) AS CASE WHEN year({parsed}) BETWEEN 2 AND 99 THEN error('a year has "
            f"two digits. Read that column by data.date_format, with data.latest_year') ELSE {parsed} END"
        )
