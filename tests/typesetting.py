"""Sets blocks of a test's own by each route to printed pages, and proofreads them."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import nbformat
import numpy as np
import pages
import pytest
import word_pages
from helpers import ROOT

from targetstudy.exhibits.common.blocks import FigureBlock, Passage
from targetstudy.exhibits.common.canvas import chart
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.rendering import quarto
from targetstudy.rendering.formats import Converter
from targetstudy.rendering.manuscript import manuscript
from targetstudy.rendering.quarto_settings import Settings

needs_quarto = pytest.mark.skipif(not shutil.which("quarto"), reason="Quarto is not on PATH")
QUARTO_PDF = pytest.param("quarto-pdf", marks=[needs_quarto, pytest.mark.lengthy])
QUARTO_WORD = pytest.param("quarto-docx", marks=[needs_quarto, pytest.mark.lengthy])
ROUTES = ["pdf", "docx", QUARTO_PDF, QUARTO_WORD]
HEADS = [Head("Name", 1, "left"), Head("Figure", 1)]
WORDS = "the of groups in balanced White a records interval, disparity to (10.2) were follow-up standard population."


@dataclass
class Printed:
    file: Path
    pdf: Path

    def faults(self):
        return pages.faults(self.pdf) if self.file == self.pdf else word_pages.faults(self.file, self.pdf)

    def words(self):
        return " ".join(pages.texts(self.pdf))


def made(route, folder, *blocks, project=ROOT, front_matter=None):
    output = nbformat.v4.new_output("display_data", {"text/markdown": Passage(*blocks)._repr_markdown_()})
    kernel = {"kernelspec": {"name": "python3", "language": "python", "display_name": "Python"}}
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("", outputs=[output])], metadata=kernel)
    if front_matter:
        notebook.cells.insert(0, nbformat.v4.new_raw_cell(front_matter))
    converter = Converter(manuscript(notebook), folder, "2020-01-01")
    engine, _, kind = route.rpartition("-")
    file = folder / f"made.{kind}"
    if engine:
        file.write_bytes(quarto.convert(notebook, converter, kind, Settings.read(project / "_quarto.yml"), {}))
    else:
        file.write_bytes(converter.convert(kind))
    return file


def printed(route, folder, *blocks, **options):
    file = made(route, folder, *blocks, **options)
    return Printed(file, file if file.suffix == ".pdf" else word_pages.as_pdf(file))


def table(name, rows, **options):
    return grid(name, "A table.", HEADS, [[f"Row {number}", str(number)] for number in range(rows)], **options)


def drawing(number, height):
    return FigureBlock(f"f{number}", f"Drawing {number}.", "Nothing.", chart(height)[0])


def random_report(seed, sections=8):
    """Each section has prose, a figure of up to most of a page, and a table whose cells wrap."""
    random = np.random.default_rng(seed)

    def prose(most):
        return " ".join(random.choice(WORDS.split(), random.integers(2, most))).capitalize()

    blocks = []
    for number in range(sections):
        rows = [[f"{row} {prose(16)}", str(row)] for row in range(random.integers(3, 40))]
        size = random.choice([0, 1, 3, 6])
        titles = [f"Section {row // size}" for row in range(len(rows))] if size else None
        blocks += [f"# Part {number}", *(prose(120) for _ in range(random.integers(1, 4)))]
        blocks += [drawing(number, random.uniform(2, 7.5))]
        blocks += [grid(f"t{number}", prose(25), HEADS, rows, sections=titles, notes=[prose(70)]), prose(120)]
    return blocks
