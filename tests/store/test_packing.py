import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from foulcast.core.readings import Readings
from foulcast.core.results import EVENTS
from foulcast.store import packing


@given(st.dictionaries(st.text(), st.lists(st.floats(), min_size=3, max_size=3), max_size=4))
def test_readings_come_back_bit_for_bit(columns):
    readings = Readings.from_columns([1.001, 2.5, 1.8e9], columns)
    back, header = packing.unpack_readings(packing.pack_readings(readings, {"time": -np.inf}))
    assert header == {"time": -np.inf}
    assert back.time.tobytes() == readings.time.tobytes()
    assert {name: column.tobytes() for name, column in back.values.items()} == {
        name: column.tobytes() for name, column in readings.values.items()
    }


@given(st.lists(st.none() | st.text(), min_size=1, max_size=3))
def test_rows_come_back_with_their_text_and_gaps(texts):
    frame = EVENTS.frame(
        {"time": [1.8e9 + 0.001] * len(texts), "train": texts, "kind": texts, "detail": texts}
    )
    assert packing.unpack_results(packing.pack_results({"events": frame}))["events"].equals(frame)
