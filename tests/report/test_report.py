import os
import shutil

import pytest
from matplotlib import pyplot
from playwright.sync_api import sync_playwright

import jaxwwtp as jw

from examples import DECAY, decay_data

NAME = "<script>alert(1)</script> $x^{ & co"
QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
QUIET += ["--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def result():
    fit = jw.fit(jw.Problem(DECAY, jw.Experiment(decay_data(), name=NAME), ["k", "S(0)"]))
    return jw.bootstrap(fit, 200, seed=71)


@pytest.mark.slow
def test_chromium_shows_the_page_without_a_network(result, tmp_path):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        stop = pytest.fail if os.environ.get("JAXWWTP_REQUIRE_BROWSER") else pytest.skip
        stop("Chromium is not installed")
    address, requests, complaints = jw.report(result, path=tmp_path / "r.html").as_uri(), [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        page = browser.new_page(offline=True, viewport={"width": 420, "height": 800})
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.goto(address)
        headings, text = page.locator("h2").all_inner_texts(), page.inner_text("body")
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        overflow = page.evaluate("document.documentElement.scrollWidth - innerWidth")
        scripts = page.locator("script").count()
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert not complaints
    assert not scripts
    assert overflow <= 0
    assert headings == [
        "Verdict",
        "Diagnosis",
        "Estimates",
        "Fit to the data",
        "Residuals",
        "Correlations",
        "Bootstrap",
        "What produced this report",
    ]
    assert len(widths) == 5
    assert min(widths) > 300
    for expected in (
        NAME,
        f"{result.fit.estimates.k:.5g}",
        "seed = 71",
        f"jaxwwtp {jw.__version__}",
    ):
        assert expected in text


def test_a_report_does_not_replace_a_file_unasked(result, tmp_path):
    (path := tmp_path / "r.html").write_text("mine")
    with pytest.raises(jw.InputError, match="already exists"):
        jw.report(result.fit, path=path)
    assert path.read_text() == "mine"
    assert "Verdict" in jw.report(result.fit, path=path, overwrite=True).read_text()


def test_results_plot_print_and_render_in_notebooks(result):
    drawn = result.fit.plot().axes[0].lines[0].get_ydata()
    assert list(drawn) == list(decay_data().S)
    assert [axes.get_xlabel() for axes in result.plot().axes] == ["k (1/h)", "S(0) (mg N/L)"]
    pyplot.close("all")
    for each in (result, result.fit):
        assert f"{each.intervals().upper.k:.5g}" in str(each)
        assert "<table>" in each._repr_html_()
        assert "<script>" not in each._repr_html_()


@pytest.mark.slow
def test_a_candidate_that_the_fit_left_out_is_listed_as_fixed(result, tmp_path):
    fitted = result.fit.problem
    candidates = jw.Problem(DECAY, fitted.experiments, ["k", "S(0)", "feed"])
    page = jw.report(jw.sensitivity(candidates), result, path=tmp_path / "r.html").read_text()
    assert page.count("<h3>Model: decay") == 1
    assert page.count("start of the estimate") == 2
