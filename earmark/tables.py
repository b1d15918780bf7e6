"""Reading tables as people save them, and writing ours."""

import csv
import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path

from earmark.cells import EMPTY, Row, decimal_mark
from earmark.errors import EarmarkError
from earmark.files import visible_files, write_text
from earmark.text import MAX_TEXT_BYTES, read_text, require_file

TABLE_SUFFIXES = (".tsv", ".csv", ".xlsx", ".txt")
MAX_ROWS = 200_000
_HEADER_SEARCH_ROWS = 30
# A spreadsheet runs a cell that starts like this; a leading apostrophe keeps it text.
_FORMULA = re.compile(r"'*\s*[=+\-@]")

_Lines = list[tuple[int, list[str]]]


def find_table(folder: Path, stem: str) -> Path | None:
    """Return the table of that name in a folder, whatever its suffix and letter case."""
    found = [
        path
        for path in visible_files(folder)
        if path.parent == folder
        and path.stem.lower() == stem
        and path.suffix.lower() in TABLE_SUFFIXES
    ]
    if len(found) > 1:
        names = " and ".join(path.name for path in found)
        raise EarmarkError(f"{names} could each be the table", "Keep one of them", folder)
    return found[0] if found else None


def read_table(
    path: Path, required: Sequence[str], *, aliases: Mapping[str, str] | None = None
) -> list[Row]:
    """Read the rows of a CSV, TSV or xlsx table whose header has the `required` columns.

    Column names are folded to `lower_case`, then renamed by `aliases` (other name to ours).
    Lines above the header, empty rows and repeats of the header are passed over.
    """
    aliases = aliases or {}
    nearest: list[str] = []
    for separator, lines in _readings(path):
        top: _Lines = []
        try:
            top.extend(islice(lines, _HEADER_SEARCH_ROWS))
            fault = None
        except EarmarkError as error:
            fault = error  # It matters only if this turns out to be the right separator.
        for index, (line, cells) in enumerate(top):
            header = [aliases.get(name, name) for name in map(column_name, cells)]
            if set(required) <= set(header):
                if fault:
                    raise fault
                body = top[index + 1 :] + list(islice(lines, MAX_ROWS + 1))
                body = [row for row in body if row[1] != cells]
                return _rows(path, line, header, cells, body, separator)
            if _likeness(header, required) > _likeness(nearest, required):
                nearest = header
    missing = ", ".join(f"'{name}'" for name in required if name not in nearest)
    raise EarmarkError(
        f"no column {missing} was found (found: {', '.join(nearest)[:200] or 'nothing'})",
        f"Start the table with a row that names the columns {', '.join(required)}",
        path,
    )


def _likeness(header: Sequence[str], required: Sequence[str]) -> tuple[int, int]:
    return len(set(header) & set(required)), len(header)


def column_name(cell: str) -> str:
    return re.sub(r"[\s\-]+", "_", cell.lstrip("# ").casefold())


def _readings(path: Path) -> Iterator[tuple[str, Iterator[tuple[int, list[str]]]]]:
    """Yield each way to cut the file into cells: by separator, or by worksheet."""
    require_file(path, max_bytes=MAX_TEXT_BYTES)
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"\xd0\xcf\x11\xe0":
        raise EarmarkError("this is an old or locked Excel file", "Save it as plain .xlsx", path)
    if magic == b"PK\x03\x04":
        for sheet in _worksheets(path):
            yield "", iter(sheet)
        return
    text = read_text(path)
    # The commonest separator goes first, or a one-column reading could win over it.
    for separator in sorted("\t;,|", key=lambda mark: -text.count(mark, 0, 2000)):
        yield separator, _split(text, separator, path)


def _split(text: str, separator: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    padded = re.escape(separator)
    text = re.sub(rf'(?<=[^"{padded}\n]") +(?={padded}|$)', "", text, flags=re.M)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            cells = [cell.strip().strip("\u200b") for cell in cells]
            if any(cells):
                yield line, [_unguard(cell) for cell in cells]
            line = reader.line_num + 1
    except csv.Error:
        raise EarmarkError(
            "a quotation mark opens a cell and does not close it",
            'Put the whole cell in quotation marks and double those inside it ("")',
            path,
            f"line {line}",
        ) from None


def _worksheets(path: Path) -> list[_Lines]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > 5 * MAX_TEXT_BYTES:
                raise EarmarkError("the workbook is too large", "Save the table alone", path)
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl remarks on styles, which we do not read
            workbook = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheets = []
            for sheet in workbook.worksheets:
                sheet.reset_dimensions()
                rows = enumerate(islice(sheet.iter_rows(values_only=True), 2 * MAX_ROWS), 1)
                lines = ((line, [_from_excel(value) for value in row]) for line, row in rows)
                sheets.append([(line, cells) for line, cells in lines if any(cells)])
            return sheets
    except EarmarkError:
        raise
    except Exception as error:  # openpyxl lets its zip and XML parsers' errors through
        raise EarmarkError(
            f"this is not a readable workbook ({error})", "Save it again as .xlsx", path
        ) from None


def _from_excel(value: object) -> str:
    return "" if value is None else str(value).strip()


def _rows(
    path: Path, top: int, header: list[str], written: list[str], body: _Lines, separator: str
) -> list[Row]:
    if len(body) > MAX_ROWS:
        raise EarmarkError(f"the table has over {MAX_ROWS} rows", "Split it", path)
    for name in filter(None, header):
        if header.count(name) > 1:
            raise EarmarkError(f"two columns are '{name}'", "Rename one", path, f"line {top}")
    mark = decimal_mark([cells for _, cells in body], separator)
    headings = dict(zip(header, written, strict=True))
    rows = []
    for line, cells in body:
        if cells[0].startswith("# ") and not any(cells[1:]):
            continue
        if any(cells[len(header) :]):
            raise EarmarkError(
                f"the row has more cells than the header's {len(header)}",
                "Name every column, and put quotation marks round a cell that holds the separator",
                path,
                f"line {line}",
            )
        padded = cells + [""] * len(header)
        named = {name: cell for name, cell in zip(header, padded, strict=False) if name}
        rows.append(Row(path, line, named, mark, headings))
    return rows


def table_text(rows: Iterable[Mapping[str, object]], columns: Sequence[str]) -> str:
    """Return tab-separated text in which no cell is a formula and an empty one is `n/a`."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter="\t", lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return buffer.getvalue()


def write_table(
    path: Path, rows: Iterable[Mapping[str, object]], columns: Sequence[str] | None = None
) -> None:
    """Write a TSV file whole. Without `columns`, those of the rows are used."""
    rows = list(rows)
    write_text(path, table_text(rows, columns or column_names(rows)))


def column_names(rows: Iterable[Mapping[str, object]]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))


def _cell(value: object) -> str:
    if isinstance(value, str):
        value = re.sub(r"\r\n?", "\n", value)
        return f"'{value}" if _FORMULA.match(value) else value or EMPTY
    if hasattr(value, "item"):
        value = value.item()  # a NumPy scalar
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return EMPTY if math.isnan(value) else f"{value:.10g}"
    return EMPTY if value is None else str(value)


def _unguard(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
