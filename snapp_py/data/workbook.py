"""The sheets of an Excel or OpenDocument workbook, as lines of tab-separated text."""

import csv
import io
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from snapp_py.errors import InputError
from snapp_py.text import read_text

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"

#: The row and the column of its first cell, and of its last.
_Range = tuple[tuple[int, int], tuple[int, int]]


def is_workbook(path: Path) -> bool:
    """Whether the content is a workbook's. Reading the file as text reports any other fault."""
    try:
        if not path.is_file():
            return False
        with open(path, "rb") as stream:
            magic = stream.read(len(_ZIP))
            if magic != _ZIP:
                return magic == _OLD_OFFICE
            return not _WORKBOOK_PARTS.isdisjoint(zipfile.ZipFile(stream).namelist())
    except zipfile.BadZipFile:
        return path.suffix.lower() in (".xlsx", ".xlsm", ".xlsb", ".ods")
    except (OSError, ValueError):
        return False


def read_sheets(path: Path) -> dict[str, list[str]]:
    """The lines of each visible sheet that is not empty. A text file is one nameless sheet."""
    if not is_workbook(path):
        return {"": read_text(path).split("\n")}
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        with open(path, "rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        shown = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        sheets = {name: _lines(*_sheet(book, name, path)) for name in shown}
    except (CalamineError, ElementTree.ParseError, OSError, ValueError) as error:
        raise InputError(
            f"this cannot be read as a workbook ({error}). Save it again as .xlsx or as CSV.",
            path=path,
        ) from error
    filled = {name: lines for name, lines in sheets.items() if any(map(str.strip, lines))}
    if not filled:
        raise InputError("the workbook is empty. Save the table again.", path=path)
    return filled


def _sheet(book: Any, name: str, path: Path) -> tuple[Any, Iterable[_Range]]:
    """Return it with its merged cells."""
    from python_calamine import MergedCellsNotSupported

    try:
        sheet = book.get_sheet_by_name(name, load_merged_cells=True)
    except MergedCellsNotSupported:
        sheet = book.get_sheet_by_name(name, load_merged_cells=False)
        return sheet, _merged_in_open_document(path, name)
    return sheet, sheet.merged_cell_ranges


def _merged_in_open_document(path: Path, name: str) -> Iterator[_Range]:
    """calamine lacks these. Equal rows or cells in succession are stored once, with their count."""

    def count(element: ElementTree.Element, what: str) -> int:
        return int(element.get(f"{_TABLE}number-{what}", 1))

    with zipfile.ZipFile(path) as archive:
        tables = ElementTree.fromstring(archive.read("content.xml")).iter(f"{_TABLE}table")
    top = 0
    for row in next(t for t in tables if t.get(f"{_TABLE}name") == name).iter(f"{_TABLE}table-row"):
        left = 0
        for cell in row:
            if (height := count(cell, "rows-spanned")) > 1:
                for column in range(left, left + count(cell, "columns-repeated")):
                    yield (top, column), (top + height - 1, column)
            left += count(cell, "columns-repeated")
        top += count(row, "rows-repeated")


def _lines(sheet: Any, merged: Iterable[_Range]) -> list[str]:
    """Lines are numbered as the sheet's rows. A merged cell gives each of its rows its value."""
    rows = [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)]
    for (top, left), (bottom, _) in merged:
        for row in rows[top + 1 : bottom + 1]:
            row[left : left + 1] = rows[top][left : left + 1]
    margin = sheet.start[1] if sheet.start else 0
    return [*(_joined(row[margin:]) for row in rows), ""]


def _text(cell: object) -> str:
    """Workbooks store the specimen number 101 as 101.0."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return " ".join(str(cell).split())


def _joined(cells: Sequence[str]) -> str:
    line = io.StringIO()
    csv.writer(line, delimiter="\t", lineterminator="").writerow(cells)
    return line.getvalue()
