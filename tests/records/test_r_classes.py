"""R's classes, written as R's text serialization, since rdata writes none of them."""

import datetime as dt

import pytest
from reading import card
from reading import read as read_scorecard
from test_readers import read

from targetstudy import StudyError
from targetstudy.running.corrections import Correction, as_released

INTEGER, REAL, TEXT, HAS_ATTRIBUTES = 13, 14, 16, 768
ASCII, LATIN_1 = 262153, 16393


def strings(*values):
    def string(value):
        if isinstance(value, bytes):
            return [LATIN_1, len(value), "".join(f"\\{byte:03o}" for byte in value)]
        return [9, -1] if value is None else [ASCII, len(value), value]

    return [len(values), *(part for value in values for part in string(value))]


def vector(kind, values, **attributes):
    body = strings(*values) if kind == TEXT else [len(values), *values]
    return [kind + HAS_ATTRIBUTES, *body, *listed(attributes)] if attributes else [kind, *body]


def listed(attributes):
    given = {name.strip("_").replace("row_", "row."): value for name, value in attributes.items()}
    return [*(part for name, value in given.items() for part in [1026, 1, ASCII, len(name), name, *value]), 254]


def texts(*values):
    return vector(TEXT, values)


def saved(folder, *columns):
    about = {
        "names": texts(*(name for name, _ in columns)),
        "class": texts("tbl_df", "tbl", "data.frame"),
        "row_names": vector(INTEGER, ["NA", -2]),
    }
    body = [part for _, column in columns for part in column]
    lines = ["A", 2, 262658, 131840, 787, len(columns), *body, *listed(about)]
    (folder / "v.rds").write_text("\n".join(map(str, lines)) + "\n")
    return folder / "v.rds"


@pytest.mark.parametrize("before", [[], ["labelled"], ["AsIs", "labelled"]], ids=str)
def test_dates_times_factors_and_missing_values_under_any_other_class(tmp_path, before):
    zone = texts("America/New_York")
    path = saved(
        tmp_path,
        ("day", vector(REAL, [2932896, "NA"], class_=texts(*before, "Date"))),
        ("when", vector(REAL, [1678597620, "NA"], class_=texts(*before, "POSIXct", "POSIXt"), tzone=zone)),
        ("died", vector(INTEGER, [2, 1], class_=texts(*before, "ordered", "factor"), levels=texts("0", "1"))),
        ("word", texts("a", None)),
        ("count", vector(INTEGER, ["NA", 7])),
    )
    assert read(path, "day", "when", "died", "word", "count") == {
        "day": [dt.date(9999, 12, 31), None],
        "when": [dt.datetime(2023, 3, 12, 0, 7), None],
        "died": [1, 0],
        "word": ["a", None],
        "count": [None, 7],
    }
    with as_released(noted := set()):
        assert read(path, "died") == {"died": [2, 1] if before else [1, 0]}
    assert noted == ({Correction.R_FILES} if before else set())


def test_latin_1_is_windows_code_page(tmp_path):
    path = saved(tmp_path, ("band", texts("18–49".encode("cp1252"), "Español".encode("cp1252"))))
    assert read(path, "band") == {"band": ["18–49", "Español"]}


def test_value_labels_of_text(tmp_path):
    labels = vector(TEXT, ["W", "B"], names=texts("White", "Black"))
    race = vector(TEXT, ["B", "W"], labels=labels, class_=texts("haven_labelled", "vctrs_vctr", "character"))
    path = saved(tmp_path, ("race", race), ("y", vector(INTEGER, [1, 0])))
    assert read_scorecard(card(), path).levels.tolist() == ["Black", "White"]


def test_two_columns_of_one_name(tmp_path):
    path = saved(tmp_path, ("y", vector(INTEGER, [1, 0])), ("y", vector(INTEGER, [0, 1])))
    with pytest.raises(StudyError, match='2 columns called "y"'):
        read(path, "y")
    assert read(path, "y_1", "y_2") == {"y_1": [1, 0], "y_2": [0, 1]}
