"""The sheets of an Excel or OpenDocument workbook, as lines of tab-separated text."""

import csv
import io
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from snapp_py.errors import InputError
from snapp_py.text import read_text

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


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
        sheets = {name: _lines(_sheet(book, name)) for name in shown}
    except (CalamineError, OSError) as error:
        raise InputError(
            f"this cannot be read as a workbook ({error}). Save it again as .xlsx or as CSV.",
            path=path,
        ) from error
    filled = {name: lines for name, lines in sheets.items() if any(map(str.strip, lines))}
    if not filled:
        raise InputError("the workbook is empty. Save the table again.", path=path)
    return filled


def _sheet(book: Any, name: str) -> Any:
    from python_calamine import MergedCellsNotSupported

    try:
        return book.get_sheet_by_name(name, load_merged_cells=True)
    except MergedCellsNotSupported:  # OpenDocument
        return book.get_sheet_by_name(name, load_merged_cells=False)


def _lines(sheet: Any) -> list[str]:
    """Lines are numbered as the sheet's rows. A merged cell gives each of its rows its value."""
    rows = [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)]
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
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
