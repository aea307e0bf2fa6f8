"""What a query's joins and unions do to the rows is counted, against pandas, and told where it is surprising."""

import numpy as np
import pandas as pd
import pytest
from reading import card, patients, read

from targetstudy import StudyError

ZIPS = ["02139", "10027", "02118", "60601"]
VISITS = patients().assign(zip=np.resize(ZIPS, 240), day=pd.date_range("2024-01-01", periods=240))
AREAS = pd.DataFrame({"zip": ZIPS, "area": ["Low", "Low", "High", "High"]})


def queried(query, value="y = 1", keys=None, **tables):
    data = {"tables": dict.fromkeys(tables, "given"), "query": query} | (keys or {})
    return read(card(data, value), tables)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "query",
    [
        "SELECT * FROM v JOIN a USING (zip)",
        "SELECT * FROM v LEFT JOIN a USING (zip)",
        "SELECT * FROM a RIGHT JOIN v USING (zip)",
        "SELECT * FROM a NATURAL JOIN v",
        "SELECT v.*, area FROM v, a WHERE v.zip = a.zip",
        "WITH j AS (SELECT x.* FROM v x JOIN (SELECT * FROM a) z ON z.zip = x.zip + 0) SELECT * FROM j",
    ],
)
def test_the_counts_are_those_of_pandas(query, seed):
    rng = np.random.default_rng(seed)
    visits = patients(seed=seed).assign(zip=pd.array(rng.choice([None, *range(40)], 240), "Int64"))
    areas = pd.DataFrame({"zip": rng.integers(0, 60, 45), "area": "High"})
    merged = visits.merge(areas, how="left", indicator=True)
    unmatched, is_outer = (merged._merge == "left_only").sum(), "LEFT" in query or "RIGHT" in query
    found = queried(query, v=visits, a=areas)
    assert found.rows("unmatched" if is_outer else "dropped") == [unmatched]
    assert found.rows("multiplied") == [len(merged) - 240]
    assert found.rows("unused") == [(~areas.zip.isin(visits.zip.dropna())).sum()]
    assert found.rows("result") == [len(found.values)] == [len(merged) - (0 if is_outer else unmatched)]
    assert any(f"adding {len(merged) - 240} rows" in warning for warning in found.warnings)
    assert any(f"drops {unmatched} rows of v" in warning for warning in found.warnings) != is_outer


@pytest.mark.parametrize(
    ("theirs", "ours", "cause"),
    [
        (ZIPS, [2139, 10027, 2118, 60601], "leading zeros"),
        (["AB1", "AB2", "CD1", "CD2"], ["ab1", "AB2", "cd1", "CD2"], "letter case"),
        (["A 1", "A2", "C 1", "C2"], ["A1", "A2", "C1", "C2"], "spaces"),
    ],
)
@pytest.mark.parametrize(
    ("query", "value"),
    [
        ("SELECT * FROM v JOIN a USING (zip)", "y = 1"),
        ("SELECT v.* FROM v LEFT JOIN a ON a.zip = v.zip", "y = 1"),
        ("SELECT * FROM v SEMI JOIN a USING (zip)", "y = 1"),
        ("SELECT * FROM v", "EXISTS (SELECT 1 FROM a WHERE a.zip = records.zip)"),
        ("SELECT * FROM v WHERE zip IN (SELECT zip FROM a)", "y = 1"),
    ],
)
def test_keys_that_nearly_match_are_counted_and_the_cause_named(query, value, theirs, ours, cause):
    # DuckDB itself refuses to look for a number among texts with IN.
    keys = {"types": {"zip": "text"}} if " IN " in query else {}
    visits, areas = VISITS.assign(zip=np.resize(ours, 240)), AREAS.assign(zip=theirs)
    warning = queried(query, value, keys, v=visits, a=areas).warning()
    assert "120 rows" in warning and f"differs only in {cause}." in warning


PEOPLE = patients(300).drop(columns="y")
STAYS = pd.DataFrame({"id": np.resize(PEOPLE.id[:200], 500), "y": np.arange(500) % 2})
STAYS["day"] = pd.date_range("2023-01-01", periods=500)
SPANS = pd.DataFrame({"id": np.tile(PEOPLE.id, 2), "year": np.repeat([2023, 2024], 300)})


@pytest.mark.parametrize(
    "query",
    [
        "SELECT * FROM stays JOIN people USING (id) LEFT JOIN (SELECT DISTINCT id FROM spans) USING (id)",
        "SELECT * FROM people JOIN stays USING (id) SEMI JOIN spans USING (id)",
        "SELECT * FROM people JOIN stays USING (id) JOIN spans USING (id) WHERE spans.year = year(day)",
        "SELECT * FROM stays JOIN people USING (id) JOIN spans USING (id) "
        "QUALIFY row_number() OVER (PARTITION BY day ORDER BY spans.year) = 1",
        "SELECT s.*, race FROM stays s, people p, spans WHERE s.id = p.id AND p.id = spans.id AND spans.year = 2024",
        "SELECT s.*, race FROM stays s JOIN people USING (id) ASOF JOIN spans ON s.id = spans.id "
        "AND year(day) >= spans.year",
    ],
)
def test_an_ordinary_query_draws_no_warning(query):
    found = queried(query, keys={"date": "day"}, stays=STAYS, people=PEOPLE, spans=SPANS)
    assert len(found.values) == 500 and not found.warnings


@pytest.mark.parametrize(
    ("query", "people", "words"),
    [
        ("people JOIN stays USING (id)", pd.concat([PEOPLE, PEOPLE[:10]]), "repeats rows of stays, adding 30 rows"),
        ("people LEFT JOIN stays USING (id)", PEOPLE[10:], "drops 30 rows of stays"),
        ("stays JOIN people USING (id)", PEOPLE[2:], "drops fewer than 11 rows of stays"),
        ("stays, (SELECT race FROM people LIMIT 1), people p", PEOPLE[["age"]].assign(race="White"), "every row"),
    ],
)
def test_the_records_are_the_dated_rows_on_whichever_side(query, people, words):
    items = "day, y, p.race" if "people p" in query else "*"
    found = queried(f"SELECT {items} FROM {query}", keys={"date": "day"}, stays=STAYS, people=people)
    assert any(words in warning for warning in found.warnings), found.warnings


TWICE, HALF = pd.concat([PEOPLE, PEOPLE[:10].assign(age=0)]), PEOPLE[10:]


@pytest.mark.parametrize(
    ("query", "people", "words"),
    [
        ("SELECT *, lag(day) OVER (ORDER BY day) AS last FROM stays JOIN people USING (id)", TWICE, "adding 30 rows"),
        ("SELECT DISTINCT * FROM stays JOIN people USING (id)", TWICE, "adding 30 rows"),
        ("SELECT DISTINCT day, y, race FROM stays JOIN people USING (id)", TWICE, None),
        ("SELECT * FROM stays JOIN people USING (id) WHERE age > 0", TWICE, None),
        (
            "WITH j AS (SELECT *, row_number() OVER (PARTITION BY day ORDER BY age) AS n FROM stays JOIN people "
            "USING (id)), k AS (SELECT * FROM j WHERE n = 1) SELECT * FROM k",
            TWICE,
            None,
        ),
        ("SELECT * FROM stays LEFT JOIN people USING (id) WHERE age > 0", HALF, "the WHERE then tests a column"),
        ("SELECT * FROM stays LEFT JOIN people USING (id) WHERE coalesce(age, 1) > 0", HALF, None),
        (
            "SELECT * FROM stays JOIN people USING (id) WHERE day < DATE '2024-04-15' OR age < 0",
            PEOPLE,
            "drops 30 rows",
        ),
        ("SELECT s.id AS k, day, y, race FROM stays s, people p WHERE k = p.id", HALF, "drops 30 rows"),
        ("SELECT day, y, p.race FROM people p, people q, stays s WHERE s.id = p.id AND s.id = q.id", HALF, "drops 30"),
        ("SELECT * FROM stays s, LATERAL (SELECT race FROM people p WHERE p.id = s.id) x", HALF, "drops 30 rows"),
        ("SELECT * FROM stays JOIN people USING (id), unnest(range(1 + y)) u", PEOPLE, "adding 250 rows"),
        ("SELECT *, unnest(range(1 + y)) AS n FROM stays JOIN people USING (id)", PEOPLE, "uses unnest()"),
        (
            "WITH old AS (SELECT day, true AS is_old FROM stays JOIN (SELECT id FROM people WHERE age > 80) "
            "USING (id)) SELECT * FROM stays JOIN people USING (id) LEFT JOIN old USING (day)",
            PEOPLE,
            None,
        ),
    ],
)
def test_what_matters_is_whether_the_records_themselves_are_lost_or_repeated(query, people, words):
    found = queried(query, keys={"date": "day"}, stays=STAYS, people=people)
    assert words in found.warning() if words else (len(found.values), found.warnings) == (500, [])


def test_a_table_that_nothing_reads_and_one_that_nothing_matches():
    assert "data.tables.a is in no query or rule" in queried("SELECT * FROM v", v=VISITS, a=AREAS).warning()
    other = AREAS.assign(zip=["A", "B", "C", "D"])
    assert "for any row of v" in queried("SELECT * FROM v LEFT JOIN a USING (zip)", v=VISITS, a=other).warning()


FIRST, SECOND = patients(seed=1), patients(seed=2, first=5000)


@pytest.mark.parametrize("rule", ["y = 'Y'", "y = 1", "y = true", "y", "y IN ('yes')"])
@pytest.mark.parametrize("spelling", [("N", "Y"), ("no", "yes"), (False, True)], ids=str)
def test_a_union_reads_yes_and_no_alike_in_every_table(rule, spelling):
    second = SECOND.assign(y=[spelling[y] for y in SECOND.y], race=SECOND.race.str.upper())
    found = queried("SELECT * FROM a UNION ALL BY NAME SELECT * FROM b", rule, a=FIRST, b=second[second.columns[::-1]])
    assert found.values.tolist() == [*FIRST.y, *SECOND.y] and len(set(found.levels)) == 3 and not found.warnings


@pytest.mark.parametrize(
    ("query", "second"),
    [
        ("SELECT * FROM a UNION ALL SELECT * FROM b", SECOND[["id", "race", "y", "age", "cost"]]),
        ("SELECT * FROM a UNION ALL SELECT * FROM b", SECOND.rename(columns={"y": "died"})),
        ("SELECT race, age, y FROM a UNION ALL SELECT race, y, age FROM b", SECOND),
        ("WITH u AS (SELECT * FROM a UNION SELECT * FROM b) SELECT * FROM u", SECOND[SECOND.columns[::-1]]),
    ],
)
def test_a_union_by_position_whose_names_disagree_is_refused(query, second):
    with pytest.raises(StudyError, match=r"by position, which puts .* of b under .* of a.*BY NAME"):
        queried(query, a=FIRST, b=second)


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("SELECT race, y FROM a UNION ALL SELECT race, died FROM b", "puts died of b under y of a"),
        ("SELECT * FROM a UNION ALL BY NAME SELECT * FROM b", "b, which has no column y"),
        ("SELECT race, y FROM a UNION SELECT race, died AS y FROM b", "leaves out 474 rows"),
        ("SELECT race, y FROM a UNION ALL SELECT race, died AS y FROM b", None),
    ],
)
def test_a_union_that_may_not_be_meant_draws_a_warning(query, words):
    found = queried(query, a=FIRST, b=SECOND.rename(columns={"y": "died"}))
    assert words in found.warning() if words else not found.warnings


def test_a_unions_tables_may_differ_in_a_column_that_is_not_in_use_but_not_overlap_or_differ_in_unit():
    query = "SELECT * FROM a UNION ALL SELECT * FROM b"
    assert not queried(query, a=FIRST, b=SECOND.rename(columns={"cost": "charges"})).warnings
    assert "60 rows of b are also in a" in queried(query, a=FIRST, b=pd.concat([SECOND, FIRST[:60]])).warning()
    with pytest.raises(StudyError, match="stacks column x in % and mmol/mol"):
        queried(query, "x > 7", {"types": {"x": "lab"}}, a=FIRST.assign(x="7.2 %"), b=SECOND.assign(x="53 mmol/mol"))


@pytest.mark.parametrize(
    "ids",
    [
        "SELECT id FROM a EXCEPT SELECT * FROM b",
        "SELECT * FROM (SELECT id FROM a UNION SELECT * FROM b) WHERE id::INT > 1002",
        "SELECT id FROM (SELECT id, y FROM a WHERE id > 1003 UNION ALL VALUES (1003, 1)) ANTI JOIN b ON id = other",
    ],
)
def test_names_that_differ_where_nothing_can_be_out_of_place(ids):
    query = f"SELECT * FROM a SEMI JOIN ({ids}) USING (id)"
    assert len(queried(query, a=FIRST, b=pd.DataFrame({"other": [1000, 1001, 1002]})).values) == 237
