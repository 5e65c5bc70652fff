import pytest

from failtrack import analytics as a


@pytest.mark.parametrize(
    "result",
    [
        a.estimate_intensity(3, 0),
        a.laplace_counts([]),
        a.laplace_counts([0, 0]),
        a.laplace_counts([5]),
        a.laplace_counts([1, 1], [0.1, 0]),
        a.laplace_times([4]),
        a.laplace_times([0, 0]),
        a.estimate_availability(0, 0, 0).availability,
        a.estimate_availability(0, 10, 0).mttf_hours,
    ],
)
def test_an_undefined_result_says_why(result):
    assert result.status == "undefined"
    assert result.reason


def test_outages_merge_within_a_unit_only():
    assert a.downtime([0, 1, 3, 0], [2, 3, 4, 2], ["a", "a", "a", "b"]) == a.Downtime(2, 6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: a.laplace_counts([1, -1]), r"counts\[1\] is -1"),
        (lambda: a.laplace_counts([1, 1], [1]), "2 counts but 1 exposures"),
        (lambda: a.laplace_times([1, 5], end=4), "before the last failure"),
        (lambda: a.estimate_intensity(1, float("nan")), "exposure is nan"),
        (lambda: a.objective_from_reliability(99.2, 8), "between 0 and 1"),
        (lambda: a.downtime([2], [1]), "ends before it starts"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
