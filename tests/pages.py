"""Reads a finished PDF as a proofreader would, from its ink and its tags. It knows nothing of how the PDF was made."""

from collections import Counter, defaultdict
from itertools import combinations, pairwise

import pdfplumber
from pdfplumber.structure import PDFStructTree

TOP, BOTTOM = 0.8 * 72, 10.2 * 72
"""Of the text, in points. The page's number is below."""


def texts(path, last=None):
    with pdfplumber.open(path) as pdf:
        return [" ".join(page.extract_text(use_text_flow=True, x_tolerance=1).split()) for page in pdf.pages[:last]]


def faults(path):
    with pdfplumber.open(path) as pdf:
        found = [*empty_pages(pdf), *overprinting(pdf)]
        for table in PDFStructTree(pdf).find_all("Table"):
            found += table_faults(pdf, table)
        return found


def empty_pages(pdf):
    for page in pdf.pages[:-1]:
        ink = [mark["bottom"] for mark in [*page.chars, *page.images] if mark["top"] < BOTTOM]
        if BOTTOM - max(ink, default=TOP) > (BOTTOM - TOP) / 3:
            yield f"page {page.page_number} is a third empty"


def overprinting(pdf):
    """Letters that lie over others, or beyond the right margin."""
    for page in pdf.pages:
        by_line = defaultdict(list)
        for letter in page.chars:
            if letter["upright"] and letter["text"].strip():
                by_line[round(letter["matrix"][5])].append(letter)
        for letters in by_line.values():
            letters.sort(key=lambda letter: letter["x0"])
            line = "".join(letter["text"] for letter in letters)
            if any(left["x1"] - right["x0"] > 0.3 * left["size"] for left, right in pairwise(letters)):
                yield f"page {page.page_number} overprints in: {line}"
            if letters[-1]["x1"] > page.width - 0.7 * 72:
                yield f"page {page.page_number} runs into its margin in: {line}"


def table_faults(pdf, table):
    rows = [row for row in table.find_all("TR") if any(row.all_mcids())]
    ruled = [row for row in rows if any(cell.type == "TD" for cell in row.children)]
    pages = Counter(min(row.all_mcids())[0] for row in ruled)
    for page, count in pages.items():
        if len(pages) > 1 and count < 2:
            yield f"page {page} has one row, or the note, of a table alone"
    yield from headings_at_the_foot(rows)
    of_table = set(table.all_mcids())
    for page in sorted(pages)[:-1]:
        last = max(letters_of(pdf, page), key=lambda letter: letter["bottom"])
        first = min(letters_of(pdf, page + 1), key=lambda letter: letter["top"])
        if not {(page, last["mcid"]), (page + 1, first["mcid"])} <= of_table:
            yield f"something splits a table between pages {page} and {page + 1}"
    for row in rows:
        yield from cells_that_touch(pdf, row)


def headings_at_the_foot(rows):
    """A section's row is one cell, as the note is. Only the note is the table's last."""
    for row, following in pairwise(rows):
        page = min(row.all_mcids())[0]
        filled = [cell for cell in row.children if any(cell.all_mcids())]
        spans_columns = len(filled) == 1 and filled[0].attributes.get("ColSpan", 1) > 2
        is_a_heading = spans_columns or all(cell.type == "TH" for cell in filled)
        if is_a_heading and min(following.all_mcids())[0] > page:
            yield f"page {page} ends in a table's heading"


def letters_of(pdf, page):
    """But for the page's number and repeated headers, which are not tagged."""
    return [letter for letter in pdf.pages[page - 1].chars if letter["mcid"] is not None and letter["text"].strip()]


def cells_that_touch(pdf, row):
    page = min(row.all_mcids())[0]
    letters = letters_of(pdf, page)
    spans = []
    for cell in row.children:
        marks = {mark for _, mark in cell.all_mcids()}
        if inside := [letter for letter in letters if letter["mcid"] in marks]:
            words = "".join(letter["text"] for letter in inside)
            spans.append((min(letter["x0"] for letter in inside), max(letter["x1"] for letter in inside), words))
    for (_, end, left), (start, _, right) in combinations(sorted(spans), 2):
        if start - end < 4:
            yield f"on page {page}, {left} runs into {right}"
