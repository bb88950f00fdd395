"""Each file format, known by its content, and each object in memory as a grid."""

import io
import warnings
from typing import Any

import pandas as pd

from clusterbvar.data.fetch import check_size, fetch
from clusterbvar.data.grid import Cell, Grid, as_cell, listed
from clusterbvar.data.settings import File
from clusterbvar.data.text import read_text
from clusterbvar.data.workbooks import read_ods, read_xls, read_xlsx
from clusterbvar.errors import InputError


def read_file(path: str, file: File) -> Grid:
    content = fetch(path)
    if content.startswith(b"PK\x03\x04"):
        is_excel = b"xl/workbook.xml" in content
        kind, reader = ("Excel", read_xlsx) if is_excel else ("OpenDocument", read_ods)
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        kind, reader = "Excel", read_xls
    elif content.startswith(b"PAR1"):
        kind, reader = "Parquet", _parquet
    elif content.startswith(b"<stata_dta>") or content[1:3] in (b"\x01\x01", b"\x02\x01"):
        kind, reader = "Stata", _stata
    else:
        kind, reader = "text", read_text
    if file.sheet and kind not in ("Excel", "OpenDocument"):
        raise InputError(f"it is a {kind} file, which has no sheets. Remove the key sheet.")
    if kind == "text":
        return reader(content, file)
    try:
        with warnings.catch_warnings(action="ignore"):
            return reader(content, file)
    except InputError:
        raise
    except Exception as error:  # These libraries meet a damaged file with errors of every type.
        raise InputError(
            f"it is a damaged or locked {kind} file ({type(error).__name__}). Download or save it again."
        ) from None


def read_object(source: Any) -> Grid:
    """Return a pandas or xarray object as a grid."""
    if type(source).__module__.startswith("xarray"):
        source = _from_xarray(source)
    if isinstance(source, pd.Series):
        source = source.to_frame("y1" if source.name is None else source.name)
    if not isinstance(source, pd.DataFrame):
        raise InputError(
            f"a {type(source).__name__} has no dates or names. Give a DataFrame or an xarray object."
        )
    check_size(cells=source.size)
    header = [
        ".".join(map(str, name)) if isinstance(name, tuple) else as_cell(name) for name in source.columns
    ]
    columns = [_cells(values) for _, values in source.items()]
    for level in reversed(range(source.index.nlevels)):
        labels = source.index.get_level_values(level)
        # Row numbers are no data, unless they can be years.
        if labels.name is None and labels.dtype.kind in "iu" and not labels.isin(range(1000, 3000)).all():
            continue
        header.insert(0, str(labels.name or ""))
        columns.insert(0, _cells(labels))
    rows: list[list[Cell]] = [list(header), *map(list, zip(*columns, strict=True))]
    return Grid(rows, list(range(len(rows))), has_header=True)


def _cells(values: pd.Series | pd.Index) -> list[Cell]:
    if isinstance(values.dtype, pd.PeriodDtype):
        periods = pd.PeriodIndex(values)
        values = periods.asfreq("D") if periods.freqstr.startswith("W") else periods
    return [as_cell(value) for value in values.tolist()]


def _from_xarray(source: Any) -> Any:
    source = source.reset_coords(drop=True)
    if not 1 <= len(source.dims) <= 2:
        raise InputError(
            f"it has the dimensions ({listed(source.dims)}). Select from it until dates and series remain."
        )
    if hasattr(source, "data_vars"):
        return source.to_dataframe()
    frame = source.to_pandas()
    dates_across = source.ndim == 2 and (
        source.dims[1] in ("date", "time") or isinstance(frame.columns, pd.DatetimeIndex | pd.PeriodIndex)
    )
    return frame.T if dates_across else frame


def _parquet(content: bytes, file: File) -> Grid:
    from pyarrow.parquet import ParquetFile

    table = ParquetFile(io.BytesIO(content))
    about = table.metadata
    size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    check_size(size=size, cells=about.num_rows * about.num_columns)
    return read_object(table.read(use_threads=False).to_pandas(use_threads=False))


def _stata(content: bytes, file: File) -> Grid:
    return read_object(pd.read_stata(io.BytesIO(content), convert_categoricals=False))
