"""Workbooks as grids, whichever of the three formats they have.

Each format's module gives the cells as they are shown, and what is hidden, struck out, merged or said in a comment.
"""

import io
import warnings
import zipfile

from bayesmaint.core.errors import InputError, LimitError, shortened
from bayesmaint.spreadsheets.access.grids import Grid, SparseSheet, mark_uncalculated
from bayesmaint.spreadsheets.access.ods import ods_sheets
from bayesmaint.spreadsheets.access.xls import xls_sheets
from bayesmaint.spreadsheets.access.xlsx import xlsx_sheets

_MAX_UNPACKED_BYTES = 100_000_000
"""A workbook is a zip archive, so a small file could unpack to more than the memory holds."""
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_ZIP_SIGNATURE = b"PK\x03\x04"


def is_workbook(data: bytes) -> bool:
    """Tell a workbook from text."""
    return data.startswith((_XLS_SIGNATURE, _ZIP_SIGNATURE))


def read_workbook(source: str, data: bytes) -> list[Grid]:
    """Return a grid for each sheet."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they are about styles and extensions, which hold no data
            sheets = _sheets(source, data)
        mark_uncalculated(sheets)
        return [sheet.finished() for sheet in sheets]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged archive fails in many ways
        raise InputError(
            f"{source}: cannot open this as a workbook ({shortened(str(error))}). "
            "Save it as .xlsx or CSV, with no password."
        ) from None


def _sheets(source: str, data: bytes) -> list[SparseSheet]:
    if data.startswith(_XLS_SIGNATURE):
        return xls_sheets(source, data)
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED_BYTES:
        raise LimitError(f"{source}: the workbook unpacks to over {_MAX_UNPACKED_BYTES // 10**6} MB. Use CSV.")
    if "content.xml" in archive.namelist():
        return ods_sheets(source, data)
    return xlsx_sheets(source, data)
