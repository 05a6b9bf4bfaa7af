import json
from dataclasses import replace
from pathlib import Path

import pytest

import jaxrel as jr

VERSION_1 = Path(__file__).with_name("saved") / "version_1.json"


def edited(tmp_path, change):
    document = json.loads(VERSION_1.read_text())
    change(document)
    (path := tmp_path / "edited.json").write_text(json.dumps(document))
    return path


def test_a_version_1_file_still_opens():
    """The values are from R's survreg."""
    fit = jr.load(VERSION_1)
    assert list(fit.params.values()) == pytest.approx(
        [-13.468649425696, 0.627879035759, 0.977823307873], 1e-6
    )


def test_a_loaded_fit_gives_the_same_intervals(tmp_path):
    sample, plan = jr.Sample([1, 2, 4, 4], [1, 1, 0, 0]), jr.plans.TypeI(4, 4)
    fit = jr.fit(sample, "exponential", plan=plan)
    fit.save(tmp_path / "fit.json")
    json.loads((tmp_path / "fit.json").read_text(), parse_constant=pytest.fail)
    loaded = jr.load(tmp_path / "fit.json")
    assert (loaded.params, loaded.plan, repr(loaded)) == (fit.params, plan, repr(fit))
    assert loaded.interval("rate", "percentile", resamples=99) == fit.interval(
        "rate", "percentile", resamples=99
    )


def test_a_family_of_ones_own_must_be_passed_back(tmp_path):
    own, path = replace(jr.families.resolve("exponential")), tmp_path / "fit.json"
    jr.fit([1, 2, 3, 6], own).save(path)
    assert jr.load(path, own).params["rate"] == pytest.approx(1 / 3)
    with pytest.raises(jr.DataError, match="family=..."):
        jr.load(path)
    with pytest.raises(jr.DataError, match="not with the built-in 'weibull'"):
        jr.load(path, "weibull")
    with pytest.raises(jr.DataError, match="not the one that was saved"):
        jr.load(path, replace(own, log_pdf=lambda t, p: own.log_pdf(2 * t, p)))


def test_edited_results_give_a_warning(tmp_path):
    with pytest.warns(jr.JaxrelWarning, match="sigma was 0.98 and is now 0.9778"):
        jr.load(edited(tmp_path, lambda saved: saved["results"]["params"].update(sigma=0.98)))


def test_code_in_a_formula_is_not_run(tmp_path):
    code = f"I(open({str(tmp_path / 'ran')!r}, 'w'))"
    with pytest.raises(jr.DataError, match="open"):
        jr.load(edited(tmp_path, lambda saved: saved["formula"].update(text=code)))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("key", sorted(json.loads(VERSION_1.read_text()).keys() - {"jaxrel"}))
@pytest.mark.parametrize("value", [[1], {"a": 1}, "x", 7])
def test_a_damaged_part_is_refused(tmp_path, key, value):
    with pytest.raises(jr.DataError, match="edited.json"):
        jr.load(edited(tmp_path, lambda saved: saved.update({key: value})))


def test_other_files_are_refused(tmp_path):
    with pytest.raises(jr.DataError, match="newer jaxrel"):
        jr.load(edited(tmp_path, lambda saved: saved.update(version=3)))
    for content, words in [(VERSION_1.read_bytes()[:400], "cut short"), (b"\xff[1]", "not a saved")]:
        (tmp_path / "other").write_bytes(content)
        with pytest.raises(jr.DataError, match=words):
            jr.load(tmp_path / "other")
