"""An .xlsx sheet, read as the table of text that it shows. No formula is worked out."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from ompsr._errors import UserError
from ompsr._files.atomic import scratch
from ompsr._files.cells import filled_width
from ompsr._files.choice import Hints, Named, Notes, choose
from ompsr._files.limits import require_room
from ompsr._files.numbers import Decimal, is_number, parse
from ompsr._files.text import read_text

# Its XML is slow to parse, at about 40 bytes a cell.
_MAX_CELLS, _MAX_UNPACKED = 2**23, 2**29
# A cell's attributes, its formula, and its stored result if it has one.
_FORMULA = re.compile(
    rb"<(?:\w+:)?c\b([^<>]*+)>\s*+<(?:\w+:)?f\b[^<>]*+>(?:[^<]*+</(?:\w+:)?f>)?\s*+"
    rb"(?:<(?:\w+:)?v\b[^<>]*+>([^<]*+))?"
)
# By these a writer says that it has not worked its formulas out.
_UNCALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"|calcOnSave="(0|false)"')


def read_xlsx(path: Path, hints: Hints, notes: Notes) -> Named:
    import openpyxl  # slow to import, and few files need it

    # Given a path, openpyxl would judge by its suffix.
    with path.open("rb") as file, zipfile.ZipFile(path) as archive, scratch("sheet") as text:
        if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED:
            raise UserError("unpacks to more than the limit of 512 MiB; save the sheet as CSV")
        if b"purl.oclc.org/ooxml" in archive.read("xl/workbook.xml"):
            raise UserError("is in Strict Open XML; save it as an ordinary .xlsx workbook, or CSV")
        options = {"read_only": True, "data_only": True, "keep_links": False}
        with closing(openpyxl.load_workbook(file, **options)) as book:
            sheet = _chosen(book.worksheets, archive, hints, notes)
            if fault := _formula_fault(archive, sheet):
                raise UserError(fault)
            rows = dict(_rows(sheet))
        width = max(map(len, rows.values()), default=0)
        mark = hints.decimal or _mark(rows, hints)
        padded = (rows.get(number, []) for number in range(1, max(rows, default=0) + 1))
        spelled = ([_spelled(cell, mark) for cell in cells] for cells in padded)
        lines = ("\t".join(cells + [""] * (width - len(cells))) + "\n" for cells in spelled)
        text.write_text("".join(lines), encoding="utf-8")
        return read_text(text, replace(hints, decimal=mark), notes, "\t")


class _Number(str):
    """A cell that is stored as a number, and so has no doubtful decimal mark."""


def _mark(rows: dict[int, list[str]], hints: Hints) -> Decimal:
    """The one that reads all the numbers that are stored as text."""
    texts = (cell for cells in rows.values() for cell in cells if not isinstance(cell, _Number))
    numbers = list(filter(is_number, texts))
    if not (commas := [cell for cell in numbers if "," in cell]):
        return "point"
    if any(parse(cell, "comma") is None for cell in numbers):
        return "point"
    if any(parse(cell, "point") is None for cell in numbers):
        return "comma"
    advice = f"set {hints.option('decimal')} to comma or point"
    raise UserError(f"the text {commas[0]!r} may have decimals or thousands; {advice}")


def _spelled(cell: str, mark: Decimal) -> str:
    return cell.replace(".", ",") if mark == "comma" and isinstance(cell, _Number) else cell


def _chosen(sheets: list[Any], archive: zipfile.ZipFile, hints: Hints, notes: Notes) -> Any:
    """The sheet that is named, or else the only one that has numbers."""
    by_name = {sheet.title: sheet for sheet in sheets}
    if hints.variable in by_name or (hints.variable is None and len(sheets) == 1):
        sheet = by_name.get(hints.variable, sheets[0])
        return by_name[choose({sheet.title: ()}, hints, notes)]
    shapes, unread = {}, {}
    for name, sheet in by_name.items():
        height = 0
        filled = set[int]()
        numeric = False
        for _, cells in _rows(sheet):
            height += 1
            filled.update(column for column, cell in enumerate(cells) if cell)
            numeric = numeric or any(map(is_number, cells))
        if numeric:
            shapes[name] = height, len(filled)
        elif fault := _formula_fault(archive, sheet):
            unread[name] = fault
    return by_name[choose(shapes, hints, notes, unread)]


def _rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    """Find the rows that show something. A cell that has only a format counts for nothing."""
    sheet.reset_dimensions()  # which some programs state wrongly
    width = seen = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if (seen := seen + max(len(values), 1)) > 4 * _MAX_CELLS:
            raise UserError("has too many formatted cells; save the sheet as CSV")
        if values.count(None) < len(values) and any(cells := list(map(_shown, values))):
            cells = cells[: filled_width(cells)]
            if number * (width := max(width, len(cells))) > _MAX_CELLS:
                require_room((number, width), _MAX_CELLS)
            yield number, cells


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return _Number(value)
    return "" if value is None else re.sub(r'[\s"\0]', " ", str(value))


def _formula_fault(archive: zipfile.ZipFile, sheet: Any) -> str:
    """A script stores no result for a formula, or 0, and either may pass for data."""
    is_stale = bool(_UNCALCULATED.search(archive.read("xl/workbook.xml")))
    for formula in _FORMULA.finditer(archive.read(sheet._worksheet_path)):
        gives_empty_text = formula[2] == b"" and b't="str"' in formula[1]
        has_result = bool(formula[2]) or gives_empty_text
        if not has_result or (is_stale and formula[2] in (b"", b"0")):
            cell = re.search(rb'\br="(\w+)"', formula[1])
            return (
                f"has formulas without results{f', as in {cell[1].decode()}' if cell else ''}; "
                "open the file in a spreadsheet program, recalculate it, and save it"
            )
    return ""
