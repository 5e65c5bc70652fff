import pytest

from failtrack.analytics.coverage import Attributes, code_risk


def test_line_13_of_binary_c():
    """Horgan and Mathur, 13.5.3: 12 blocks, 10 decisions, 10 c-uses and 26 p-uses in 17 lines."""
    own = {"blocks": 1, "c_uses": 1, "p_uses": 5}
    rest = {"blocks": 11, "decisions": 10, "c_uses": 2 * 10 - 1, "p_uses": 3 * 26 - 5}
    attributes = [Attributes("binary.c", n, *item) for n, kinds in ((13, own), (14, rest)) for item in kinds.items()]
    result = code_risk(attributes, kloc=0.017)
    line = result.lines[0]
    assert result.attributes == {"blocks": 12, "decisions": 10, "c_uses": 10, "p_uses": 26}
    assert (line.static_risk, line.share, line.expected_defects) == pytest.approx((3.17, 0.055, 4.6e-4), rel=0.01)
    assert result.total.expected_defects == pytest.approx(8.5e-3)


def test_visits_remove_risk_or_let_it_decay():
    attributes = [Attributes("a", 1, "lines", 1, 3), Attributes("a", 1, "decisions", 2), Attributes("b", 1, "lines")]
    assert code_risk(attributes).total.remaining_risk == 3
    result = code_risk(attributes, {("a", 1): "f"}, decay=0.5, density=1000)
    assert [(file.file, file.remaining_risk) for file in result.files] == [("a", 2.125), ("b", 1)]
    assert (result.functions[0].function, result.functions[0].remaining_defects) == ("f", pytest.approx(2 * 2.125 / 4))
