"""The page of `fit.report`, and the commands that forecast and report."""

import json
import os
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib import image

import jaxrel as jr
from jaxrel.cli import main

HEADER, LOT = "<i>Age</i> & $x$", "</td><script>document.body.remove()</script>"
TITLE = "Cages </title><img src=x onerror=\"document.title='run'\">"
TAGS = {"html", "head", "meta", "title", "style", "body", "h1", "h2", "section", "div", "p", "br", "img"}
TAGS |= {"table", "thead", "tbody", "tr", "th", "td"}
CAGES = ["fit", str(jr.datasets.path("bearing_cage")), "--family", "weibull", "--resamples", "150"]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.images, self.cells = set(), [], []
        self.feed(html)
        self.text = " ".join(self.cells)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.images += [dict(attributes)] * (tag == "img")

    def handle_data(self, data):
        self.cells.append(data)

    def after(self, cell, count):
        return self.cells[self.cells.index(cell) + 1 :][:count]


@pytest.fixture(scope="module")
def fit():
    table = jr.datasets.frame("bearing_cage").rename(columns={"time": HEADER}).assign(lot=LOT)
    return jr.fit(jr.read(table, time=HEADER), "weibull")


@pytest.fixture(scope="module")
def path(fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "cages.html"
    fit.report(path, forecast=300, title=TITLE, resamples=150, seed=7)
    return path


def test_the_page_has_what_a_colleague_needs(fit, path):
    page = Page(path.read_text(encoding="utf-8"))
    assert "1,703 units: 6 failures" in page.text and "With only 6 failures" in page.text
    # R's survreg has these.
    assert page.after("shape", 2) == ["2.0353", "0.66567"]
    b10, ahead = fit.interval("B10"), fit.forecast(300, resamples=150, seed=7).iloc[0]
    assert list(map(float, page.after("B10", 3))) == pytest.approx([b10.estimate, b10.lower, b10.upper], 1e-4)
    assert list(map(float, page.after("300", 3))) == pytest.approx([5.0582, ahead.lower, ahead.upper])
    p = fit.goodness_of_fit(150, seed=7).p_value[2]
    assert float(page.after("Anderson-Darling", 2)[1]) == pytest.approx(p, abs=5e-4)
    assert f"jaxrel {jr.__version__}" in page.text and "The seed is 7" in page.text


def test_a_browser_shows_the_plots_and_users_text_stays_text(path, tmp_path):
    named = os.environ.get("JAXREL_TEST_BROWSER")
    found = filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))
    if not (browser := named or next(found, None)):
        pytest.skip("No Chromium or Chrome is installed.")
    command = [browser, "--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage"]
    # The page must need no network, and the browser gets none.
    command += ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command += [f"--user-data-dir={tmp_path / 'profile'}", "--window-size=1100,3000"]
    command += [f"--screenshot={tmp_path / 'page.png'}", "--dump-dom", path.as_uri()]
    page = Page(subprocess.run(command, capture_output=True, check=True, timeout=300).stdout.decode())
    assert page.tags == TAGS
    assert page.cells.count(TITLE) == 2 and LOT in page.cells and HEADER in page.text
    assert len(page.images) == 4
    assert all(each["alt"] and each["src"].startswith("data:image/png;base64,") for each in page.images)
    # Only the plots have this blue. The fan chart is in one row of pictures, and the rest in two more.
    pixels = image.imread(tmp_path / "page.png")[..., :3]
    blue = np.flatnonzero((np.abs(pixels - [0.84, 0.90, 0.95]).max(axis=2) < 0.02).sum(axis=1) > 3)
    assert len(blue) > 600 and np.count_nonzero(np.diff(blue) > 50) == 2


@pytest.mark.slow
def test_what_cannot_be_done_is_said_on_the_page(tmp_path):
    sample = jr.Sample.grouped([2, 5], [20, 30, 25])
    jr.fit(sample, "weibull").report(tmp_path / "page.html", "R(2, given=1)", resamples=150)
    page = Page((tmp_path / "page.html").read_text(encoding="utf-8"))
    assert (
        "No test was made. A model with 2 free" in page.text
        and "R(2, given=1)" in page.cells
        and "B10" not in page.cells
    )


def test_a_bad_path_is_refused_before_the_work(fit, tmp_path):
    with pytest.raises(jr.DataError, match="folder does not exist"):
        fit.report(tmp_path / "missing" / "page.html", "no such quantity")


def test_the_command_forecasts_what_python_does(fit, capsys, tmp_path):
    (fleet := tmp_path / "fleet.csv").write_text("hours,count\n0,900\n500,100\n")
    options = ["--forecast", "600,300", "--fleet", str(fleet), "--warranty", "700", "--level", "0.8"]
    assert main([*CAGES, *options, "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["forecast"]
    expected = fit.forecast([600, 300], 0.8, resamples=150, fleet=fleet, warranty=700)
    assert [[row[name] for name in expected] for row in rows] == pytest.approx(expected.to_numpy())


@pytest.mark.slow
def test_the_command_writes_the_page_and_the_fan_chart(capsys, tmp_path):
    page, picture = tmp_path / "page.html", tmp_path / "fan.svg"
    files = ["--report", str(page), "--plot", str(picture), "--plot-kind", "forecast"]
    assert main([*CAGES, "--forecast", "300", "--quantity", "R(300, given=1000)", *files]) == 0
    assert "1,697 units still running" in capsys.readouterr().out
    assert Page(page.read_text(encoding="utf-8")).after("R(300, given=1000)", 1) == ["0.99536"]
    assert "Further failures" in picture.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "options, words",
    [
        (["--forecast", "soon"], "such as 300"),
        (["--forecast", "1,000"], "thousand"),
        (["--forecast=-5"], "0 or more"),
        (["--warranty", "12"], "give --forecast"),
        (["--report", "page.csv"], ".html"),
        (["--forecast", "3", "--by", "event"], "--by"),
    ],
)
def test_the_command_refuses_nonsense(capsys, options, words):
    assert main([*CAGES, *options]) == 2
    assert words in capsys.readouterr().err
