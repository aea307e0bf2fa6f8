"""Lab results, money and percents, and digits of other scripts."""

import numpy as np
import pytest
from reading import card, patients, read

from targetstudy import StudyError

RESULTS = ["6.5", "7.2", "<5.0", "9.5", ">14.0", "10.4"]


def read_column(texts, value, kind=None, measure="binary", **keys):
    frame = patients(20 * len(texts)).assign(x=np.resize(np.array(texts, object), 20 * len(texts)))
    found = read(card({"types": {"x": kind} if kind else {}} | keys, value, measure), frame)
    return found.values[: len(texts)].tolist(), found.warnings


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("x > 9", [0, 0, 0, 1, 1, 1]),
        ("x > 14", [0, 0, 0, 0, 1, 0]),
        ("x < 5", [0, 0, 1, 0, 0, 0]),
        ("x BETWEEN 5 AND 14", [1, 1, 0, 1, 0, 1]),
        ("try_cast(x AS DOUBLE) > 9", [0, 0, 0, 1, 1, 1]),
        ("CAST(x > 9 AS INTEGER)", [0, 0, 0, 1, 1, 1]),
        ("(x BETWEEN 5 AND 14)::INT", [1, 1, 0, 1, 0, 1]),
        ("CAST(x IS NULL OR x > 9 AS INTEGER)", [0, 0, 0, 1, 1, 1]),
        ("round(CASE WHEN x > 9 THEN 1.0 ELSE 0.0 END)", [0, 0, 0, 1, 1, 1]),
    ],
)
def test_a_result_past_a_limit_is_on_its_side_of_it(rule, expected):
    assert read_column(RESULTS, rule, "lab") == (expected, [])


@pytest.mark.parametrize(
    ("kind", "texts", "expected"),
    [
        ("lab", ["7.2 %", "6 %", "= 8.5 %"], [7.2, 6, 8.5]),
        ("lab", ["126 mg/dL", "98mg/dl", "101.5 MG/DL"], [126, 98, 101.5]),
        ("lab", ["6,5", "7,25", "12"], [6.5, 7.25, 12]),
        ("money", ["$1,200.50", "($15.00)", "-$3", "$ -", "$ (2.50)", "40"], [1200.5, -15, -3, 0, -2.5, 40]),
        ("money", ["1.200,50 €", "12,5 €", "-3 €"], [1200.5, 12.5, -3]),
        ("percent", ["12%", "0.5 %", "100%", "7"], [12, 0.5, 100, 7]),
    ],
)
def test_amounts_as_people_write_them(kind, texts, expected):
    assert read_column(texts, "x", kind, "continuous") == (expected, [])


@pytest.mark.parametrize(
    ("texts", "kind"), [(RESULTS, "lab"), (["$1.50", "$20.00", "3.5"], "money"), (["12%", "15%", "7.5%"], "percent")]
)
def test_a_refusal_names_the_type_that_reads_them(texts, kind):
    with pytest.raises(StudyError, match=rf"declare data.types: \{{x: {kind}\}}"):
        read_column(texts, "x > 9")


@pytest.mark.parametrize(
    ("kind", "texts", "words"),
    [
        ("lab", ["7.2 %", "6.5 %", "53 mmol/mol"], "another unit"),
        ("lab", ["7.2", "6.5", "53 mmol/mol"], "another unit"),
        ("lab", ["48 mmol/mol", "53 mmol/mol", "7.2"], "another unit"),
        ("money", ["1.200 €", "950 €"], "decimal mark or a thousands mark"),
        ("lab", ["120/80", "130/80"], '"120/80" is not a number'),
        ("lab", ["7.2", "6.5", "QNS"], '"QNS" is not a number'),
        ("lab", ["7.2", "6.5", "5-10"], '"5-10" is not a number'),
        ("money", ["$1.50", "$2.50", "€3.50"], "another unit"),
        ("money", ["$1,200", "$3,400"], "decimal mark or a thousands mark"),
    ],
)
def test_what_is_no_amount_is_refused(kind, texts, words):
    with pytest.raises(StudyError, match=words):
        read_column(texts, "x > 2", kind)


@pytest.mark.parametrize(
    ("texts", "rule", "kind", "measure", "words"),
    [
        (RESULTS, "x > '9'", "text", "binary", "as text, in which"),
        (RESULTS, "try_cast(x AS DOUBLE) > 9", "text", "binary", 'makes "<5.0" missing'),
        (["45", "59", ">60", "95"], "x >= 90", "lab", "binary", "a result of >60 cannot answer"),
        (RESULTS, "round(x, 1) < 7", "lab", "binary", "a rule rounds x"),
        (RESULTS, "CAST(round(x) < 7 AS INTEGER)", "lab", "binary", "a rule rounds x"),
        (RESULTS, "CAST(CASE WHEN x > 6 THEN x ELSE 0 END AS INTEGER) > 8", "lab", "binary", "a rule rounds x"),
        (RESULTS, "x", "lab", "continuous", "is a mean, and many results are"),
        ([0.12, 0.5, 0.9], "x", "percent", "continuous", "shows 12% and holds 0.12"),
    ],
)
def test_a_reading_that_would_mislead_draws_a_warning_that_can_be_settled(texts, rule, kind, measure, words):
    (warning,) = read_column(texts, rule, kind, measure)[1]
    assert words in warning
    assert not read_column(texts, rule, kind, measure, real_values=["x", "m"])[1]


def test_codes_that_are_in_the_same_order_as_text_draw_none():
    codes = ["250.00", "401.10", "V58.67", "405", "038.9"]
    assert read_column(codes, "x BETWEEN '401' AND '405'", "text") == ([0, 1, 0, 1, 0], [])


def in_digits_from(zero, text):
    return text.translate({ord("0") + digit: ord(zero) + digit for digit in range(10)})


@pytest.mark.parametrize("zero", ["\N{FULLWIDTH DIGIT ZERO}", "\N{ARABIC-INDIC DIGIT ZERO}"])
@pytest.mark.parametrize(
    ("kind", "texts", "value", "expected"),
    [
        (None, ["40", "65", "40"], "x", [40, 65, 40]),
        (None, ["27.5", "31.2", "19.9"], "x", [27.5, 31.2, 19.9]),
        ("money", ["$1,200.50", "$30.00", "$7.25"], "x", [1200.5, 30, 7.25]),
        ("percent", ["12%", "50%", "80%"], "x", [12, 50, 80]),
        ("lab", [">14", "7", "9"], "CAST(x > 14 AS INTEGER)", [1, 0, 0]),
        (None, ["2024-01-15", "2024-03-20", "2024-05-25"], "month(x)", [1, 3, 5]),
        (None, ["20240115", "20240320", "20240525"], "month(x)", [1, 3, 5]),
    ],
)
def test_digits_of_another_script_are_read(zero, kind, texts, value, expected):
    written = [in_digits_from(zero, text) for text in texts]
    assert read_column(written, value, kind, "continuous") == (expected, [])
    assert read_column([written[0], *texts[1:]], value, kind, "continuous") == (expected, [])


def test_a_code_in_another_script_keeps_its_spelling_and_draws_a_warning():
    other = in_digits_from("\N{FULLWIDTH DIGIT ZERO}", "02139")
    values, [warning] = read_column([other, "02139", "10001"], "x = '02139'")
    assert values == [0, 1, 0]
    assert f'"{other}", which is not counted as "02139"' in warning
    assert "replace()" in warning
