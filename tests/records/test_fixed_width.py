"""Files whose columns are known by their positions."""

import numpy as np
import pytest
from reading import card, patients, read

from targetstudy import StudyError

FRAME = patients().assign(name=np.resize(["Lee", "Muñoz", "O’Neil", ""], 240))
WIDTHS = {"id": [1, 6], "name": [7, 16], "race": [17, 24], "age": [25, 27], "y": 28}


def lines(encoding=None):
    """With an `encoding`, names are padded to ten of its bytes."""
    extra = [len(name.encode(encoding)) - len(name) if encoding else 0 for name in FRAME.name]
    return [
        f"{row.id:06}{row.name:<{10 - more}}{row.race:<8}{row.age:03}{row.y}  "
        for row, more in zip(FRAME.itertuples(), extra, strict=True)
    ]


def read_lines(folder, rows, value="y = 1", written_in="utf-8", **keys):
    (folder / "members.txt").write_bytes("\r\n".join([*rows, "\x1a"]).encode(written_in))
    return read(card({"path": str(folder / "members.txt"), "widths": WIDTHS} | keys, value))


@pytest.mark.parametrize(
    ("rows", "keys"),
    [
        (lines(), {}),
        (lines("utf-8"), {}),
        ([line.rstrip() for line in lines()], {}),
        (lines(), {"written_in": "cp1252", "encoding": "cp1252"}),
        (lines(), {"written_in": "utf-16"}),
        (["id    name      race    agey  ", *lines()], {}),
        (["H1234 Simulated plan", *lines(), "TRAILER 240"], {"header_lines": 1, "trailer_lines": 1}),
    ],
    ids=["letters", "bytes", "trimmed", "cp1252", "utf-16", "names on top", "header and trailer"],
)
def test_every_field_is_where_it_was_written(tmp_path, rows, keys):
    found = read_lines(tmp_path, rows, "y = 1 AND age >= 50", types={"age": "number"}, **keys)
    assert found.values.tolist() == ((FRAME.y == 1) & (FRAME.age >= 50)).tolist()
    assert found.levels.tolist() == FRAME.race.tolist() and not found.warnings
    assert sum(found.rows("notes")) == len(rows) - 240


@pytest.mark.parametrize(
    ("rows", "key"),
    [(["H1234 Simulated plan".ljust(30), *lines()], "header_lines"), ([*lines(), "TRAILER 240"], "trailer_lines")],
)
def test_an_undeclared_header_or_trailer_draws_a_warning(tmp_path, rows, key):
    assert any(f"set data.{key}: 1" in warning for warning in read_lines(tmp_path, rows).warnings)


def test_a_line_whose_fields_have_moved_is_refused(tmp_path):
    rows = lines()
    rows[100] = rows[100][:8] + rows[100][9:]
    with pytest.raises(StudyError, match="line 101 is 29 long, where most are 30"):
        read_lines(tmp_path, rows)
    moved = [f"x{line}" if not row % 5 else line for row, line in enumerate(line.rstrip() for line in lines())]
    assert any("is 29 long, where most are 28" in warning for warning in read_lines(tmp_path, moved).warnings)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"widths": WIDTHS | {"y": [40, 41]}}, "starts y at 40, but no line is longer than 30"),
        ({"widths": WIDTHS | {"y": [28, 1]}}, "the first and the last position, and not a length"),
        ({"widths": WIDTHS | {"id": [0, 5]}}, r"data.widths.id\[1\] is 0"),
        ({"written_in": "cp1252"}, "line 2, is not UTF-8"),
        ({"widths": None}, "for a file of fixed width, data.widths"),
    ],
)
def test_a_layout_that_cannot_be_right_is_refused(tmp_path, keys, words):
    with pytest.raises(StudyError, match=words):
        read_lines(tmp_path, lines(), **keys)
