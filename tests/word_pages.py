"""Reads a Word file's pages as LibreOffice lays them out. Each row and paragraph is found on its page by its words."""

import re
import shutil
import subprocess
from bisect import bisect_right
from collections import Counter
from dataclasses import dataclass
from itertools import accumulate, groupby, pairwise

import docx
import pages
import pdfplumber
import pytest
from docx.oxml.ns import qn

MOST_BETWEEN = 400


def as_pdf(path):
    """Carlito has Calibri's widths."""
    if not shutil.which("soffice") or "Carlito" not in subprocess.getoutput("fc-list : family"):
        pytest.skip("LibreOffice or the Carlito font is not installed")
    folder = path.parent / "libreoffice"
    command = ["soffice", f"-env:UserInstallation={(folder / 'profile').as_uri()}", "--headless", "--convert-to", "pdf"]
    subprocess.run([*command, "--outdir", folder, path], check=True, capture_output=True)
    return folder / path.with_suffix(".pdf").name


@dataclass
class Piece:
    kind: str
    """`head`, `section`, `row` or `note` in a table, and outside one its paragraph's style."""
    letters: str
    table: object = None
    page: int = 0
    is_whole: bool = True


def faults(path, pdf=None):
    with pdfplumber.open(pdf or as_pdf(path)) as opened:
        found = [*pages.empty_pages(opened), *pages.overprinting(opened)]
        pieces = list(pieces_of(docx.Document(path).element.body))
        find_on_pages(pieces, [letters_on(page) for page in opened.pages])
    for piece, following in pairwise(pieces):
        if piece.table is not None and not piece.is_whole:
            found.append(f"page {piece.page} splits the row {piece.letters}")
        leads_on = piece.kind in ("head", "section") or "Heading" in piece.kind
        is_caption = following.table is not None and re.match(r"Table\d+[.:]", piece.letters)
        if following.page > piece.page and (leads_on or is_caption):
            found.append(f"page {piece.page} ends in the heading {piece.letters}")
        if following.page > piece.page and following.kind == "note":
            found.append(f"page {following.page} has the note of a table alone")
    for table, rows in groupby(pieces, lambda piece: piece.table):
        on_page = Counter(row.page for row in rows if row.kind == "row")
        if table is not None and len(on_page) > 1:
            found += [f"page {page} has one row of a table alone" for page, count in on_page.items() if count < 2]
    return found


def plain(words):
    """LibreOffice draws a sign from another font out of its turn."""
    return re.sub(r"[^!-~]", "", words)


def letters_in(element):
    return plain("".join(text.text or "" for text in element.iter(qn("w:t"))))


def letters_on(page):
    """But for the page's number."""
    return plain("".join(letter["text"] for letter in page.chars if letter["top"] < pages.BOTTOM))


def pieces_of(body):
    for element in body:
        if element.tag == qn("w:p") and letters_in(element):
            yield Piece(element.style or "", letters_in(element))
        elif element.tag == qn("w:tbl") and not element.xpath("w:tr/w:tc[2]"):  # One of Quarto's boxes.
            for cell in element.xpath("w:tr/w:tc"):
                yield from pieces_of(cell)
        elif element.tag == qn("w:tbl"):
            yield from (Piece(kind_of(row), letters_in(row), element) for row in element.tr_lst)


def kind_of(row):
    if row.xpath("w:trPr/w:tblHeader"):
        return "head"
    if row.xpath(".//w:pStyle[@w:val='TableNote']"):
        return "note"
    return "section" if len(row.tc_lst) == 1 else "row"


def find_on_pages(pieces, texts):
    """Each piece follows the last. What lies between them is a repeated header, a list's number or an equation."""
    whole = "".join(texts)
    ends_of_pages = list(accumulate(map(len, texts)))
    place = 0
    for piece in pieces:
        start = whole.find(piece.letters, place, place + len(piece.letters) + MOST_BETWEEN)
        is_found = start >= 0
        if not is_found:  # Something lies inside it, or its cells come out of turn.
            start = whole.find(piece.letters[:3], place, place + MOST_BETWEEN)
            assert start >= 0, f"{piece.letters} is not where it should be"
        piece.page = bisect_right(ends_of_pages, start) + 1
        place = start + len(piece.letters)
        piece.is_whole = is_found and place <= ends_of_pages[piece.page - 1]
