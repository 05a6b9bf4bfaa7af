"""Formats that name their own columns: JSON, Parquet and Arrow."""

import json
import re
from typing import Any

import pandas as pd

from jaxrel.errors import DataError
from jaxrel.reading.formats.extras import library
from jaxrel.reading.formats.frames import as_pandas
from jaxrel.reading.limits import check_limit, check_shape

_ARROW_KINDS = {b"PAR1": "a Parquet file", b"ARROW1": "an Arrow file"}
_JSON_START = re.compile(r'\s*(\{\s*"|\[\s*(\{|\[|\]|"[^"\n]*"\s*[,\]]|[-\d][-+\d.eE]*\s*,))')
# Rows of a Parquet file are unpacked this many at a time, so that its size is known before it is too late.
_BATCH_ROWS = 1_000


def is_arrow(content: bytes) -> bool:
    return content.startswith(tuple(_ARROW_KINDS))


def arrow_frame(content: bytes, name: str) -> pd.DataFrame:
    kind = next(kind for mark, kind in _ARROW_KINDS.items() if content.startswith(mark))
    arrow = library("pyarrow", name, kind)
    try:
        if content.startswith(b"PAR1"):
            file = library("pyarrow.parquet", name, kind).ParquetFile(arrow.BufferReader(content))
            schema, groups = file.schema_arrow, map(file.metadata.row_group, range(file.num_row_groups))
            check_shape(name, file.metadata.num_rows, len(schema))
            check_limit(name, sum(group.total_byte_size for group in groups), "bytes when unpacked")
            batches = file.iter_batches(_BATCH_ROWS)
        else:
            file = arrow.ipc.open_file(arrow.BufferReader(content))
            schema, batches = file.schema, map(file.get_batch, range(file.num_record_batches))
        kept, rows, size = [], 0, 0
        for batch in batches:
            kept.append(batch)
            rows, size = rows + batch.num_rows, size + batch.nbytes
            check_shape(name, rows, len(schema))
            check_limit(name, size, "bytes when unpacked")
        frame = as_pandas(arrow.Table.from_batches(kept, schema))
    except (arrow.ArrowException, OSError) as error:
        raise DataError(f"{name} is {kind}, but is damaged ({error}).") from None
    return frame.drop(columns=[column for column in frame if column.startswith("__index_level_")])


def is_json(text: str, name: str) -> bool:
    is_named = re.search(r"\.(nd)?jsonl?\b", name) and re.search(r"[\[{]", text)
    return bool(_JSON_START.match(text) or is_named)


def json_frame(text: str, name: str) -> pd.DataFrame:
    """Records, in a list or one to a line; a list of values; or columns, as pandas writes them too."""
    check_limit(name, text.count("{") - 2, "rows")
    check_limit(name, text.count(","), "cells")
    decoder, documents, position = json.JSONDecoder(), [], 0
    blanks = re.compile(r"\S")
    try:
        while start := blanks.search(text, position):
            document, position = decoder.raw_decode(text, start.start())
            documents.append(document)
    except (ValueError, RecursionError) as error:
        raise DataError(f"{name} is not valid JSON: {error}.") from None
    frame = _tabulated(documents[0] if len(documents) == 1 else documents, name)
    check_shape(name, *frame.shape)
    return frame


def _tabulated(document: Any, name: str) -> pd.DataFrame:
    if isinstance(document, dict):
        if document.get("format") == "jaxrel-fit":
            raise DataError(f"{name} is a saved fit, not a table. Open it with jaxrel.load or `jaxrel show`.")
        lists = [value for value in document.values() if isinstance(value, list)]
        nested = [value for value in lists if value and isinstance(value[0], dict | list)]
        if len(nested) == 1 and isinstance(document.get("columns"), list) and isinstance(nested[0][0], list):
            return _tabulated([document["columns"], *nested[0]], name)
        if len(nested) == 1:
            return _tabulated(nested[0], name)
        if lists and not nested:
            columns = {key: value for key, value in document.items() if isinstance(value, list)}
            check_shape(name, max(map(len, lists)), len(lists))
            # Two lists need not be of one length.
            return pd.DataFrame({key: pd.Series(cells, dtype=object) for key, cells in columns.items()})
        if document and all(isinstance(value, dict) for value in document.values()):
            frame = _tabulated(list(document.values()), name)
            is_by_column = all(str(key).isdecimal() for key in frame.columns)
            return frame.set_axis(list(document)).T if is_by_column else frame
    elif isinstance(document, list):
        kinds = {type(row) if isinstance(row, dict | list) else None for row in document}
        if kinds == {dict}:
            check_shape(name, len(document), len({key for row in document for key in row}))
            is_flat = not any(isinstance(value, dict) for value in document[0].values())
            return pd.DataFrame(document, dtype=object) if is_flat else pd.json_normalize(document)
        if kinds == {list} and len(set(map(len, document))) == 1:
            is_headed = all(isinstance(cell, str) for cell in document[0])
            headers = document[0] if is_headed else [""] * len(document[0])
            return pd.DataFrame(document[is_headed:], columns=headers, dtype=object)
        if kinds <= {None}:
            return pd.DataFrame({"value": pd.Series(document, dtype=object)})
    raise DataError(
        f'{name} is JSON, but not one table. Give a list of records, as in [{{"time": 450}}, ...].'
    )
