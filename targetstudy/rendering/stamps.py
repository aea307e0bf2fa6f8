"""Stamps every page and figure as confidential.

Finished files are stamped where that can be done, so that it depends on neither the document nor the engine.
"""

import base64
import re
from typing import Any

from targetstudy.rendering.manuscript import FIGURE
from targetstudy.rendering.word import OFFICE, packed, unpacked
from targetstudy.results.confidential import BANNER, RED

# A PDF is stamped as it is set. The foreground is used because a template of the user's may set its own header.
TYPST = (
    "#set page(foreground: place(top + center, dy: 0.35in, "
    f'text(size: 10pt, weight: "bold", fill: rgb("#{RED}"), "{BANNER}")))\n'
)
NOTEBOOK = f"**{BANNER}**"

# Not every browser prints in a page's margin. The others repeat a fixed box, which covers no text down the side.
HTML = f"""<style>
#confidential {{ position: fixed; top: 0; right: 0; z-index: 2000; text-align: center;
  font: bold 0.8rem/2 sans-serif; }}
@media screen {{
  html {{ padding-top: 1.6rem; scroll-padding-top: 2.5rem; }}
  #confidential {{ left: 0; color: #fff; background: #{RED}; }}
}}
@media print {{
  body {{ margin-right: 0.35in !important; }}
  #confidential {{ height: 100%; writing-mode: vertical-rl; color: #{RED}; }}
}}
@page {{ margin-top: 0.7in; @top-center {{ content: "{BANNER}"; font: bold 10pt sans-serif; color: #{RED}; }} }}
</style>
<aside id="confidential" aria-label="Confidential">{BANNER}</aside>
"""

_WORD_PARAGRAPH = (
    '<w:p><w:pPr><w:jc w:val="center"/></w:pPr>'
    f'<w:r><w:rPr><w:b/><w:color w:val="{RED}"/><w:sz w:val="20"/></w:rPr><w:t>{BANNER}</w:t></w:r></w:p>'
)
_STRIP = 12
"""The height that a figure gains, in points."""


def stamped(kind: str, content: bytes) -> bytes:
    if kind == "html":
        return _html(content.decode()).encode()
    if kind == "docx":
        return _docx(content)
    return content


def _html(page: str) -> str:
    page = page.replace("<title>", "<title>Confidential: ", 1)
    if '<aside id="confidential"' in page:  # `check.qmd` brings its own to Quarto.
        return page
    # A script in the head may have the word <body> in it.
    body = re.search(r"</head>\s*<body[^>]*>", page)
    start = body.end() if body else 0
    return f"{page[:start]}\n{HTML}{page[start:]}"


def _docx(content: bytes) -> bytes:
    """Adds to any headers of the user's. The first section gets ours where it has none, and the rest inherit them."""
    parts = unpacked(content)
    for name, part in parts.items():
        if re.fullmatch(r"word/[^/]+\.xml", name):
            parts[name] = part.replace(b"</w:hdr>", f"{_WORD_PARAGRAPH}</w:hdr>".encode())
    for pages in ("default", "first", "even"):
        _add_header(parts, pages)
    return packed(parts)


def _add_header(parts: dict[str, bytes], pages: str) -> None:
    document = re.sub(r"<w:sectPr([^>]*)/>", r"<w:sectPr\1></w:sectPr>", parts["word/document.xml"].decode())
    if "<w:sectPr" not in document:
        document = document.replace("</w:body>", "<w:sectPr></w:sectPr></w:body>")
    first_section = document[document.index("<w:sectPr") : document.index("</w:sectPr>")]
    if re.search(rf'<w:headerReference[^>]*w:type="{pages}"', first_section):
        return
    name = f"header-confidential-{pages}"
    relationships = f"{OFFICE}/officeDocument/2006/relationships"
    reference = f'<w:headerReference xmlns:r="{relationships}" w:type="{pages}" r:id="{name}"/>'
    parts["word/document.xml"] = re.sub(r"<w:sectPr[^>]*>", rf"\g<0>{reference}", document, count=1).encode()
    parts[f"word/{name}.xml"] = (
        f'<?xml version="1.0" encoding="UTF-8"?><w:hdr xmlns:w="{OFFICE}/wordprocessingml/2006/main">'
        f"{_WORD_PARAGRAPH}</w:hdr>"
    ).encode()
    relation = f'<Relationship Id="{name}" Type="{relationships}/header" Target="{name}.xml"/>'
    content_type = (
        f'<Override PartName="/word/{name}.xml" '
        'ContentType="application/vnd.openxmlformats-officedocument.wordprocessingml.header+xml"/>'
    )
    for listing, end, entry in [
        ("word/_rels/document.xml.rels", "</Relationships>", relation),
        ("[Content_Types].xml", "</Types>", content_type),
    ]:
        parts[listing] = parts[listing].replace(end.encode(), (entry + end).encode())


def stamp_figures(notebook: Any) -> None:
    """Before any format is made, so that a figure that is copied out of one still says it."""

    def restamped(figure: re.Match[str]) -> str:
        svg = _figure(base64.b64decode(figure["svg"]).decode())
        return figure.group().removesuffix(figure["svg"]) + base64.b64encode(svg.encode()).decode()

    for cell in notebook.cells:
        for output in cell.get("outputs", ()):
            if "text/markdown" in output.get("data", ()):
                output.data["text/markdown"] = FIGURE.sub(restamped, output.data["text/markdown"])


def _figure(svg: str) -> str:
    """The words get a strip of their own along the top, where they cover nothing."""

    def taller(size: re.Match[str]) -> str:
        width = float(size["width"])
        height = float(size["height"]) + _STRIP
        return (
            f'height="{height:g}pt" viewBox="0 -{_STRIP} {width:g} {height:g}"{size["rest"]}>'
            f'<rect y="-{_STRIP}" width="{width:g}" height="{_STRIP + 1}" fill="#fff"/>'
            f'<text x="{width - 3:g}" y="-3" text-anchor="end" font-family="DejaVu Sans, sans-serif" font-size="7" '
            f'font-weight="bold" fill="#{RED}">{BANNER}</text>'
        )

    pattern = r'height="[\d.]+pt" viewBox="0 0 (?P<width>[\d.]+) (?P<height>[\d.]+)"(?P<rest>[^>]*)>'
    return re.sub(pattern, taller, svg, count=1)
