"""A figure says what it shows, and nothing on it hides anything else."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import jaxrel as jr


def new_axes(layout="constrained"):
    return Figure(layout=layout).subplots()


def texts(ax):
    return " ".join(each.get_text() for each in ax.texts)


def entries(ax):
    return [each.get_text() for each in ax.get_legend().get_texts()]


def line(ax, label):
    return next(each for each in ax.lines if each.get_label().startswith(label)).get_xydata().T


@pytest.fixture(scope="module")
def cages():
    return jr.fit(jr.datasets.frame("bearing_cage").rename(columns={"time": "Age (h)"}), "weibull")


@pytest.fixture(scope="module")
def devices():
    return jr.fit(jr.datasets.load("device_a"), "lognormal", formula="arrhenius(temp_c)")


@pytest.mark.parametrize(
    "name, kind, layout",
    [
        ("cages", "probability", "constrained"),
        ("cages", "survival", None),
        ("cages", "profile", None),
        ("devices", "probability", None),
        ("devices", "life_stress", "constrained"),
    ],
)
def test_the_legend_hides_no_line_and_all_text_is_on_the_figure(request, name, kind, layout):
    ax = request.getfixturevalue(name).plot(kind, ax=new_axes(layout))
    ax.figure.draw_without_rendering()
    legend = ax.get_legend().get_window_extent()
    for each in ax.lines:
        points = each.get_transform().transform(each.get_xydata())
        if each.get_linestyle() != "None":
            points = np.linspace(points[:-1], points[1:], 20).reshape(-1, 2)
        assert legend.count_contains([point for point in points if ax.bbox.contains(*point)] or [[0, 0]]) == 0
    boxes = [legend, *(each.get_window_extent() for each in (ax.title, *ax.texts, ax.xaxis.label))]
    assert all(ax.figure.bbox.count_contains(box.corners()) == 4 for box in boxes)
    assert not any(box.overlaps(other) for i, box in enumerate(boxes) for other in boxes[:i])


def test_estimates_counts_and_units_are_on_the_figure(cages):
    ax = cages.plot("hazard", ax=new_axes())
    assert "shape = 2.035, scale = 11,792" in texts(ax) and "1,703 units: 6 failures" in texts(ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Age (h)", "Hazard (per hour)")
    # Under two plots, the facts of either would mislead.
    assert texts(cages.plot("hazard", ax=ax)) == ""


def test_a_line_out_of_view_is_named_above_and_not_in_the_legend(devices):
    ax = devices.plot(at={"temp_c": 50}, ax=new_axes())
    shares = line(ax, "temp_c = 10")[1]
    assert shares.max() < ax.get_ylim()[0]
    assert "Out of view: temp_c = 10 (0 of 30 failed)" in texts(ax)
    assert [each.split(" (")[0] for each in entries(ax)] == [f"temp_c = {t}" for t in (40, 60, 80, 50)]
    assert entries(devices.plot(at={"temp_c": 10}, ax=new_axes()))[0] == "temp_c = 10 (0 of 30 failed)"


def test_a_fan_chart_ends_at_the_forecast(cages):
    table = cages.forecast([100, 300], resamples=150)
    for ax in (
        cages.plot("forecast", horizons=300, resamples=150, ax=new_axes()),
        jr.plots.forecast(table, ax=new_axes()),
    ):
        time, expected = line(ax, "Expected")
        assert (time[0], expected[0], time[-1], expected[-1]) == (0, 0, 300, table.expected[1])
        corners = ax.collections[0].get_paths()[0].vertices
        assert set(corners[corners[:, 0] == 300, 1]) == {table.lower[1], table.upper[1]}
        assert "1,697 still running" in texts(ax) and ax.get_xlabel() == "Time from now (hours)"
    with pytest.raises(jr.DataError, match="horizons=300"):
        cages.plot("forecast")


@pytest.mark.slow
def test_each_mode_has_a_line_and_its_own_points():
    lives = np.random.default_rng(0).weibull([1.0, 3.0], (60, 2)) * [150, 100]
    time, failed = np.minimum(lives.min(axis=1), 70), lives.min(axis=1) < 70
    modes = np.where(failed, np.array(["motor", "$seal$"])[lives.argmin(axis=1)], "")
    fit = jr.fit(jr.Sample(time, failed, mode=modes), jr.by_mode("weibull"))
    ax, p = fit.plot(ax=new_axes()), fit.params
    x, share = line(ax, "motor alone")
    assert share == pytest.approx(stats.weibull_min.cdf(x, p["shape_motor"], scale=p["scale_motor"]))
    assert 1 - line(ax, "Fit")[1] == pytest.approx((1 - share) * (1 - line(ax, r"\$seal\$ alone")[1]))
    assert line(ax, "motor: ")[0] == pytest.approx(np.sort(time[modes == "motor"]))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["cdf", "hazard"])
def test_the_parts_of_a_mixture_add_up_to_it(kind):
    lives = np.random.default_rng(0).weibull(4, 60) * np.repeat([10, 100], [20, 40])
    ax = jr.fit(lives, jr.mixture("weibull", "weibull")).plot(kind, level=None, ax=new_axes())
    assert line(ax, "Part 1 (33")[1] + line(ax, "Part 2 (66")[1] == pytest.approx(line(ax, "Fit")[1])
