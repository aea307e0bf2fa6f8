"""Word's styles: pandoc's reference document, with ours laid over it and a page number added."""

import io
import re
import struct
import zipfile
from itertools import product
from pathlib import Path

from targetstudy.exhibits.common.canvas import WIDTH

OFFICE = "http://schemas.openxmlformats.org"
_A_THIRD_OF_A_PAGE = 2.5
"""In inches, less a caption and the space around it."""
_MOST_SHRUNK = 0.87
_FOOTER = (
    f'<?xml version="1.0" encoding="UTF-8"?><w:ftr xmlns:w="{OFFICE}/wordprocessingml/2006/main">'
    '<w:p><w:pPr><w:jc w:val="right"/></w:pPr><w:fldSimple w:instr="PAGE"><w:r><w:t>1</w:t></w:r>'
    "</w:fldSimple></w:p></w:ftr>"
)
PAGE_SETTINGS = (
    f'<w:sectPr><w:footerReference xmlns:r="{OFFICE}/officeDocument/2006/relationships" w:type="default" '
    'r:id="rId99"/>'
    '<w:pgSz w:w="12240" w:h="15840"/>'
    '<w:pgMar w:top="1200" w:right="1296" w:bottom="1200" w:left="1296" w:header="600" w:footer="600" '
    'w:gutter="0"/></w:sectPr>'
)
_RELATION = f'<Relationship Id="rId99" Type="{OFFICE}/officeDocument/2006/relationships/footer" Target="footer1.xml"/>'
_CONTENT_TYPE = (
    '<Override PartName="/word/footer1.xml" '
    'ContentType="application/vnd.openxmlformats-officedocument.wordprocessingml.footer+xml"/>'
)


def styled_reference(default: bytes, accent: str | None = None) -> bytes:
    parts = {name: part.decode() for name, part in unpacked(default).items()}
    ours = _styles().replace("004C78", accent.upper()) if accent else _styles()
    styles = parts["word/styles.xml"]
    for name in re.findall(r'w:styleId="(\w+)"', ours):
        styles = re.sub(rf'<w:style [^>]*w:styleId="{name}".*?</w:style>', "", styles, flags=re.S)
    relations = "word/_rels/document.xml.rels"
    types = "[Content_Types].xml"
    parts |= {
        "word/styles.xml": styles.replace("</w:styles>", f"{ours}</w:styles>"),
        "word/document.xml": re.sub(
            r"<w:sectPr\s*/>|<w:sectPr.*?</w:sectPr>", PAGE_SETTINGS, parts["word/document.xml"], flags=re.S
        ),
        "word/footer1.xml": _FOOTER,
        relations: parts[relations].replace("</Relationships>", f"{_RELATION}</Relationships>"),
        types: parts[types].replace("</Types>", f"{_CONTENT_TYPE}</Types>"),
    }
    return packed({name: content.encode() for name, content in parts.items()})


def with_missing_styles(reference: bytes) -> bytes:
    """A user's reference document, or an earlier release's, gains those of our styles that it lacks."""
    parts = unpacked(reference)
    styles = parts["word/styles.xml"].decode()
    ours = re.finditer(r'<w:style [^>]*w:customStyle="1" w:styleId="(?P<name>\w+)".*?</w:style>', _styles(), flags=re.S)
    missing = "".join(style.group() for style in ours if f'w:styleId="{style["name"]}"' not in styles)
    return packed(parts | {"word/styles.xml": styles.replace("</w:styles>", f"{missing}</w:styles>").encode()})


def with_pictures(markdown: str, pictures: dict[str, bytes]) -> str:
    """Puts each PNG in place of its figure's SVG.

    One that is a little over a third of a page is made a little smaller, so that it needs no moving to fill a page.
    """
    for figure, png in pictures.items():
        width, height = struct.unpack(">II", png[16:24])
        share = _A_THIRD_OF_A_PAGE / (WIDTH * height / width)
        if _MOST_SHRUNK <= share < 1:
            image = rf'(?P<opening>\]\({re.escape(figure)}\)\{{fig-alt="[^"]*") width=100%'
            markdown = re.sub(image, rf"\g<opening> width={WIDTH * share:.2f}in", markdown)
        markdown = markdown.replace(f"]({figure})", f"]({figure.removesuffix('.svg')}.png)")
    return markdown


def unpacked(document: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(document)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def packed(parts: dict[str, bytes]) -> bytes:
    """With no date in it, so that it is the same each time."""
    document = io.BytesIO()
    with zipfile.ZipFile(document, "w") as archive:
        for name, part in parts.items():
            archive.writestr(zipfile.ZipInfo(name), part, zipfile.ZIP_DEFLATED)
    return document.getvalue()


def _styles() -> str:
    return (Path(__file__).parent / "assets" / "word-styles.xml").read_text(encoding="utf-8") + _cell_styles()


def _cell_styles() -> str:
    """Such as `Cell Right Dense Kept`: set right, in the smaller type, and on one page with the next row."""
    half_points = {"": 17, " Dense": 16}
    keeping = {"": "", " Kept": "<w:keepNext/>"}
    styles = []
    for align, size, kept in product(("Left", "Right", "Center"), half_points, keeping):
        name = f"Cell {align}{size}{kept}"
        styles.append(
            f'<w:style w:type="paragraph" w:customStyle="1" w:styleId="{name.replace(" ", "")}">'
            f'<w:name w:val="{name}"/><w:basedOn w:val="Normal"/><w:qFormat/>'
            f'<w:pPr>{keeping[kept]}<w:spacing w:before="30" w:after="30"/><w:jc w:val="{align.lower()}"/></w:pPr>'
            f'<w:rPr><w:sz w:val="{half_points[size]}"/></w:rPr></w:style>'
        )
    return "".join(styles)
