"""A verdict agrees with the criterion, and hides no figure that speaks against it."""

from hypothesis import given
from hypothesis import strategies as st

from geoiaspa.optimise.criterion import Criterion, Merit
from geoiaspa.results.verdict import Shift, Side, verdict

WHOM = {"user_rate_mbps": "typical user", "user_edge_mbps": "slowest 5%"}
WHOM |= {"covered_share": "coverage", "user_uplink_mbps": "typical upload"}
LEVELS = st.sampled_from([0, 0.4, 0.5, 0.9])
SIDES = st.builds(
    Side,
    st.fixed_dictionaries(dict.fromkeys(WHOM, LEVELS)),
    st.builds(Merit, st.sampled_from([0, 0, -1]), LEVELS, LEVELS),
)


@given(SIDES, SIDES, st.none() | st.builds(Shift, LEVELS, LEVELS))
def test_no_verdict_contradicts_the_criterion_or_a_figure(before, after, shift):
    text = verdict(before, after, shift)
    if text.startswith("Better"):
        assert Criterion.best([before.merit, after.merit], [before.merit]) == 1
    if text.startswith("Worse"):
        assert Criterion.best([after.merit, before.merit], [after.merit]) == 1
    said = {"better": "", "worse": ""}
    for clause in text.lower().split(", but "):
        said["better" if "better for" in clause else "worse"] += clause
    for name, whom in WHOM.items():
        old, new = before.figures[name], after.figures[name]
        assert (whom in said["better"], whom in said["worse"]) == (new > old, new < old)


def test_the_words():
    def side(rate, edge, score):
        return Side({"user_rate_mbps": rate, "user_edge_mbps": edge}, Merit(0, score, score))

    before = side(10, 2, 1)
    assert verdict(before, side(11, 2, 2)) == "Better for the typical user (+10%)."
    assert verdict(before, side(11, 1, 0)) == (
        "Worse on balance: worse for the slowest 5% (-50%), but better for the typical user (+10%)."
    )
    assert verdict(before, side(9, 1, 2)).startswith("Mixed: worse for the typical user (-10%) and")
    assert verdict(before, side(10, 2, 2), Shift(0.03, 0.01)) == "Better for 3.0% of the users."
    assert verdict(before, side(10.01, 2, 2)).startswith("About the same")
