"""Writes `reports/quarto/reference.docx`. Run it after a change to Word's styles."""

import re

from helpers import ROOT

from targetstudy.rendering.formats import reference_docx
from targetstudy.rendering.word import packed, unpacked

PATH = ROOT / "reports/quarto/reference.docx"
RULE = '<w:tcBorders><w:bottom w:val="single" w:sz="2" w:color="C9D1D9"/></w:tcBorders>'
SMALL_TYPE = '<w:rPr><w:rFonts w:ascii="Arial" w:hAnsi="Arial" w:cs="Arial"/><w:sz w:val="16"/></w:rPr>'


def parts():
    """The built-in engine's styles. A table that Quarto sets itself gets small type and narrow margins, so that its
    numbers do not split across lines."""
    found = unpacked(reference_docx(None))
    styles = re.sub(
        r'(styleId="Compact".*?)(</w:style>)', rf"\1{SMALL_TYPE}\2", found["word/styles.xml"].decode(), flags=re.S
    )
    styles = re.sub(r'(<w:(?:left|right) w:w=)"60"', r'\1"40"', styles)
    # Quarto lays out panels as tables too, so only a table's head is ruled.
    styles = re.sub(r"<w:tblBorders>.*?</w:tblBorders>", "", styles).replace(
        "<w:tcPr><w:vAlign", f"<w:tcPr>{RULE}<w:vAlign"
    )
    # Without the sample text that pandoc has in it.
    document = re.sub(rb"(<w:body>).*(<w:sectPr)", rb"\1\2", found["word/document.xml"], flags=re.S)
    return found | {"word/styles.xml": styles.encode(), "word/document.xml": document}


if __name__ == "__main__":
    PATH.write_bytes(packed(parts()))
