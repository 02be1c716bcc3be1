"""Tables whose cells have types: DataFrames, and the files of Parquet, R and Stata."""

import io
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayescovid.data.parsing.grid import Grid, tidy
from bayescovid.data.parsing.options import MAX_BYTES, MAX_ROWS, Reading, check_size, too_large
from bayescovid.data.parsing.workbooks import choose_table
from bayescovid.errors import InputError
from bayescovid.wording import quote


def from_frame(frame: pd.DataFrame, label: str) -> Grid:
    check_size(label, *frame.shape)
    frame = pd.DataFrame(frame, copy=False)  # without its attrs, which pandas copies at each step
    if levels := [name for name in frame.index.names if name and name not in frame.columns]:
        frame = frame.reset_index(levels)
    filled = frame.notna().any(axis=1).to_numpy()
    columns = [_cells(frame.iloc[:, at])[filled] for at in range(frame.shape[1])]
    names = [tidy(str(name)) for name in frame.columns]
    return Grid(names, columns, np.flatnonzero(filled) + 1, "row", empty_rows=int((~filled).sum()))


def _cells(column: pd.Series) -> np.ndarray:
    if column.dtype.kind in "iufb":
        return column.to_numpy(float, na_value=np.nan)
    if column.dtype == object:
        return column.where(column.notna(), "").to_numpy(object)
    codes, distinct = pd.factorize(column)  # a Python object for each value, not for each row
    return np.append(distinct.astype(object).to_numpy(), "")[codes]


def read_typed(data: bytes, source: str, reading: Reading) -> Grid | None:
    """The table in a Parquet, R or Stata file; None if `data` is none of those."""
    for start, kind, read in _FORMATS:
        if re.match(start, data):
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")  # about classes that are read as plain ones
                    frame = read(data, source, reading)
            except (InputError, MemoryError):
                raise
            except Exception as error:  # each library has its own ways to say that a file is bad
                raise InputError(
                    f"{source} is not a readable {kind} file ({quote(error)}). Is it cut short? "
                    "Fetch it again, or save it as CSV."
                ) from error
            return from_frame(frame, source)
    return None


def _parquet(data: bytes, source: str, _: Reading) -> pd.DataFrame:
    import pyarrow.parquet

    about = pyarrow.parquet.read_metadata(io.BytesIO(data))
    check_size(source, about.num_rows, about.num_columns)
    if sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups)) > MAX_BYTES:
        raise too_large(source, MAX_BYTES, "bytes")
    # As dictionaries, a long text that fills a column is unpacked once.
    flat = [name for name in about.schema.names if name in about.schema.to_arrow_schema().names]
    table = pyarrow.parquet.ParquetFile(io.BytesIO(data), read_dictionary=flat).read()
    return table.to_pandas(date_as_object=False)


def _stata(data: bytes, source: str, _: Reading) -> pd.DataFrame:
    return pd.read_stata(io.BytesIO(data))


def _r(data: bytes, source: str, reading: Reading) -> pd.DataFrame:
    import rdata

    def bounded(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def checked(state: Any) -> Any:  # R stores 1:n as three numbers, however large n is
            if state.value[0] > MAX_ROWS:
                raise too_large(source, MAX_ROWS, "rows")
            return expand(state)

        return checked

    compact = {
        name: bounded(expand) if name.startswith(b"compact") else expand
        for name, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    found = rdata.conversion.convert(
        rdata.parser.parse_data(data, altrep_constructor_dict=compact),
        {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": _r_dates, "POSIXct": _r_times},
        default_encoding=reading.encoding or "utf-8",
    )
    if isinstance(found, pd.DataFrame):
        return found
    named = found.items() if isinstance(found, Mapping) else ()
    frames = {str(name): each for name, each in named if isinstance(each, pd.DataFrame)}
    if not frames:
        raise InputError(f"{source} holds no data frame. Save one from R, with saveRDS.")
    return frames[choose_table(dict.fromkeys(frames, 0), "data frame", source, reading)]


def _r_dates(days: Any, _: Mapping[str, Any]) -> pd.DatetimeIndex:
    return pd.to_datetime(np.ma.filled(days.astype(float), np.nan), unit="D")


def _r_times(seconds: Any, attributes: Mapping[str, Any]) -> pd.DatetimeIndex:
    """In the zone that R shows them in, since midnight in Berlin is the day before in UTC."""
    zone = next(iter(attributes.get("tzone", ())), "")
    times = pd.to_datetime(np.ma.filled(seconds.astype(float), np.nan), unit="s", utc=True)
    if zone:
        return times.tz_convert(str(zone)).tz_localize(None)
    # R shows these in the zone of whoever saved them, which the file does not record.
    if times.dropna().hour.nunique() <= 2:  # midnights there, in winter and in summer
        return (times + pd.Timedelta(hours=13)).floor("D").tz_localize(None)
    raise ValueError("times have no zone: use as.Date() in R")


_FORMATS: tuple[tuple[bytes, str, Callable[[bytes, str, Reading], pd.DataFrame]], ...] = (
    (rb"PAR1", "Parquet", _parquet),
    (rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", "Stata", _stata),
    (rb"RD[XAB][23]\r?\n|X\n\0\0|A\n[23]\n", "R", _r),
)
