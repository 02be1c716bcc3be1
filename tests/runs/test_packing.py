import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from bayescovid.runs.packing import pack, unpack

LEAVES = st.one_of(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    arrays(
        st.sampled_from(["float64", "float32", "int64", "bool", "datetime64[us]"]),
        array_shapes(min_dims=0, min_side=0),
    ),
)


@given(st.recursive(LEAVES, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner)))
def test_any_plain_value_comes_back(value):
    np.testing.assert_equal(unpack(pack(value)), value)


def test_any_table_comes_back():
    table = pd.DataFrame(
        {
            "a/b ..": ["NA", None, "é=\n"],
            "when": pd.to_datetime(["2020-01-01", None, "1969-12-31"]),
            "big": [2**62, 0, -1],
            "share": [0.1, np.nan, np.inf],
            "flag": [True, False, True],
            "count": pd.array([1, None, 3], "Int64"),
        },
        pd.Index(["x", "y", "z"], name="term"),
    )
    found = unpack(pack({"../x": table, "empty": table[:0], "one": table["share"]}))
    pd.testing.assert_frame_equal(found["../x"], table)
    pd.testing.assert_frame_equal(found["empty"], table[:0])
    pd.testing.assert_series_equal(found["one"], table["share"])
