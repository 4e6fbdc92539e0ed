"""An .xlsx sheet, read as the table of text that it shows. No formula is worked out."""

import re
import tempfile
import zipfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from ompsr._errors import UserError
from ompsr._files.choice import Hints, Named, Notes, choose, require_room
from ompsr._files.text import read_text

# Its XML is slow to parse, at about 40 bytes a cell.
_MAX_CELLS, _MAX_UNPACKED = 2**23, 2**29


def read_xlsx(path: Path, hints: Hints, notes: Notes) -> Named:
    import openpyxl  # slow to import, and few files need it

    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED:
            raise UserError("unpacks to more than the limit of 512 MiB; save the sheet as CSV")
    with (
        path.open("rb") as file,  # given a path, openpyxl would judge by its suffix
        closing(
            openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        ) as book,
        tempfile.NamedTemporaryFile("w", encoding="utf-8") as text,
    ):
        filled = [sheet for sheet in book.worksheets if _has_cells(sheet)]
        sheet = book[choose({s.title: (s.max_row or 0, s.max_column or 0) for s in filled}, hints)]
        require_room((sheet.max_row or 0, sheet.max_column or 0), _MAX_CELLS)
        sheet.reset_dimensions()  # which some programs state wrongly
        rows, width = [], 0
        for cells in sheet.iter_rows():
            rows.append("\t".join(map(_shown, cells)).rstrip("\t"))
            width = max(width, len(cells))
            if len(rows) * max(width, 1) > _MAX_CELLS:
                require_room((len(rows), max(width, 1)), _MAX_CELLS)
        _require_results(file, sheet)
        tabs = max(row.count("\t") for row in rows)
        text.writelines(row + "\t" * (tabs - row.count("\t")) + "\n" for row in rows)
        text.flush()
        return read_text(Path(text.name), replace(hints, decimal="point"), notes, "\t")


def _has_cells(sheet: Any) -> bool:
    rows = sheet.iter_rows(max_row=1000, max_col=100, values_only=True)
    return any(value is not None for row in rows for value in row)


def _shown(cell: Any) -> str:
    return "" if cell.value is None else re.sub(r'[\s"\0]', " ", str(cell.value))


def _require_results(file: IO[bytes], sheet: Any) -> None:
    """A formula without a stored result reads as an empty cell, which may pass for a margin."""
    with zipfile.ZipFile(file) as archive:
        xml = archive.read(sheet._worksheet_path)
    if re.search(rb"</f>(<v ?/>|<v></v>)?</c>", xml):
        raise UserError(
            "has formulas without results; open it in a spreadsheet program and save it"
        )
