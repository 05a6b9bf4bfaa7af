import pytest

from jaxrel import DataError, datasets

# Units and failures, as the sources of the copies count them.
TOTALS = {
    "ball_bearings": (23, 23),
    "bearing_cage": (1703, 6),
    "carbon_fibre_10mm": (63, 63),
    "carbon_fibre_20mm": (69, 69),
    "channing": (457, 175),
    "cracks": (167, 94),
    "device_a": (165, 33),
    "device_g": (30, 22),
    "genfan": (70, 12),
    "ifluid": (41, 41),
    "ifluid_progressive": (19, 8),
    "insect_sprays": (72, 72),
    "integrated_circuits": (4156, 28),
}


@pytest.mark.parametrize("name", TOTALS)
def test_totals_match_the_sources(name):
    sample = datasets.load(name)
    assert (sample.units, sample.failures) == TOTALS[name]


def test_every_file_has_a_credit():
    assert sorted(path.stem for path in datasets.path("genfan").parent.glob("*.csv")) == datasets.names()


@pytest.mark.parametrize("name", datasets.names())
def test_each_set_loads_whole_with_nothing_assumed(name):
    sample = datasets.load(name)
    assert (len(sample), sample.reading.notes) == (len(datasets.frame(name)), ())
    assert (sample.rank is not None) == ("_rss_" in name)
    assert datasets.credit(name).startswith("Simulated") == name.startswith("made_")


def test_an_unknown_name_lists_the_choices():
    with pytest.raises(DataError, match="Did you mean 'genfan'"):
        datasets.path("genfans")
