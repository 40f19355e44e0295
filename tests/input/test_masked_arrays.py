import numpy as np
import pytest

from tracker.model.series import as_series


@pytest.mark.parametrize(
    "data", [[1.0, -9999.0, 3.0], [1, -9999, 3], [[1], [-9999], [3]], np.array([1, "none", 3], object)]
)
def test_a_masked_value_is_missing(data):
    masked = np.ma.masked_array(data, [False, True, False])
    values, times, kept = as_series(masked, [10, 20, 30])
    assert (values.tolist(), times.tolist(), kept.tolist()) == ([1, 3], [10, 30], [True, False, True])
    assert masked.data.ravel()[1] in (-9999, "none")


@pytest.mark.parametrize("kind", ["f8", "i8", "M8[s]"])
def test_a_masked_time_is_an_error_unless_its_value_is_missing_too(kind):
    times = np.ma.masked_array(np.array([10, 20, 30]).astype(kind), [False, True, False])
    assert as_series([1, np.nan, 3], times)[1].tolist() == [10, 30]
    with pytest.raises(ValueError, match="a time is missing"):
        as_series([1, 2, 3], times)
