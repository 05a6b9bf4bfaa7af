import pytest

from jaxrel import DataError, JaxrelWarning
from jaxrel.reading.reader import as_sample


def table(header, *cells):
    return f"time;{header}\n" + "".join(f"{5 + row};{cell}\n" for row, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("header", "failed", "running", "options"),
    [
        ("event", "1.0", "0,0", {}),
        ("Failed?", "Yes", "no", {}),
        ("is_censored", "FALSE", "TRUE", {}),
        ("Suspended", "0", "1", {}),
        ("status", "1", "0", {}),
        ("Status", "F", "S", {}),
        ("status", "T", "F", {}),
        ("censored", "F", "T", {}),
        ("censored", "F", "C", {}),
        ("censored", "", "x", {}),
        ("censor", "Failed.", "Right-censored", {}),
        ("remark", "failure", "suspension", {}),
        ("type", "F", "S", {}),
        ("Status (1 = censored)", "0", "1", {}),
        ("Status (0=failed, 1=suspended)", "0", "1", {}),
        ("status (failed = 0)", "0", "1", {}),
        ("status (1=alive, 2=dead)", "2", "1", {}),
        ("Censored (1=yes)", "0", "1", {}),
        ("status", "2", "1", {"failed": "2"}),
        ("status", "0", "1", {"failed": 0}),
        ("status", "wear", "other", {"failed": "seal,Wear"}),
        ("status", "", "1", {"failed": "blank"}),
        ("cens", "1", "0", {"event": "cens"}),
        ("Susp", "0", "1", {"censored": "susp"}),
    ],
)
def test_spellings_of_status(read_text, header, failed, running, options):
    assert read_text(table(header, failed, running, failed), **options).event.tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (table("status", 1, 2), {}, r"line 3.*status '2'.*failed='2' \(--failed 2\)"),
        (table("event", 0, 1, 2), {}, "line 4.*status '2'"),
        (table("censor", 1, 0), {}, "line 2.*failed or censored.*--event censor.*--censored censor"),
        (table("Censoring indicator", "yes", "no"), {}, "failed or censored"),
        (table("status (1 = A, 0 = B)", 1, 0), {}, "failed or censored"),
        (table("event", 1, "", 0), {}, "line 3.*missing"),
        (table("event", 1, "", 0), {"failed": 1}, "line 3.*missing"),
        (table("status", "F", "S"), {"failed": "X"}, "never holds"),
        (table("not_failed_yet", 0, 1), {}, "looks like a censoring flag.*--event none"),
        (table("remark", "seal", "suspended"), {}, "looks like a censoring flag"),
        (table("remark", "", "censored"), {}, "line 3.*looks like a censoring flag"),
        (table("event;censored", "1;0", "1;1"), {}, "line 3.*disagree"),
        ("time,event\n5,1\n6+,1\n", {}, "line 3.*disagree"),
        ("lower,upper,event\n1,2,1\n3,4,0\n", {}, "line 3.*disagrees with the ends"),
        ("time\n5\n", {"failed": 1}, "needs a status column"),
    ],
)
def test_a_status_in_doubt_is_refused(read_text, text, options, message):
    with pytest.raises(DataError, match=message):
        read_text(text, **options)


def test_an_assumed_status_is_shown(read_text):
    assert (
        "read '1' as failed and '0' as censored; for the reverse"
        in read_text(table("status", 1, 0)).describe()
    )


@pytest.mark.parametrize("text", ["1 = censored, 0 = failed\n{}", "{}Note: 1 = suspended\n"])
def test_a_key_beside_the_table_is_followed(read_text, text):
    assert read_text(text.format(table("status", 0, 1))).event.tolist() == [1, 0]


def test_an_unknown_flag_is_pointed_out_unless_explained(read_text, tmp_path):
    with pytest.warns(JaxrelWarning, match="'coated' looks like a censoring flag"):
        sample = read_text(table("coated", 0, 1))
    assert sample.failures == 2 and "coated" in sample.reading.notes[0]
    assert read_text(table("coated", 0, 1), event="none").reading.notes == ()
    assert as_sample(tmp_path / "life.csv", covariates=["coated"]).reading.notes == ()


def test_other_labels_are_left_alone(read_text):
    sample = read_text(table("sex;state;size", "F;TX;S", "M;CA;L"))
    assert (sample.failures, sample.reading.notes) == (2, ())


def test_a_second_flag_is_noted(read_text):
    sample = read_text(table("event;status", "1;0", "0;1"))
    assert sample.event.tolist() == [1, 0] and "'status' also looks like" in sample.describe()
