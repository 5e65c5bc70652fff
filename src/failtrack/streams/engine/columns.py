"""Arrow columns as numpy arrays."""

import numpy as np
import pyarrow as pa

from failtrack.analytics.arrays import Floats, Ints


def ints(column: pa.ChunkedArray) -> Ints:
    return np.asarray(column.to_numpy(), dtype=np.int64)


def floats(column: pa.ChunkedArray) -> Floats:
    return np.asarray(column.to_numpy(), dtype=np.float64)


def codes(column: pa.ChunkedArray) -> tuple[Ints, list[str]]:
    """A number for each row's text, and the text of each number."""
    encoded = column.combine_chunks().dictionary_encode()
    return ints(encoded.indices), encoded.dictionary.to_pylist()
