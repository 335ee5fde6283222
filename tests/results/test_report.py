"""The HTML report, as text and in a real browser."""

import html
import json
import os
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

import ustattest as ut
from helpers import download, opaque

SCRIPT = "<script>alert(1)</script>"
SIGNS = ut.kernel(3, correlation=True, name="signs")(
    opaque(lambda x, y: np.sign(x[0] - x[1]) * np.sign(y[0] - y[2]))
)


@pytest.fixture(scope="module")
def result(leukemia):
    data = leukemia.iloc[:, :18].set_axis([*leukemia.columns[:16], "<script>", SCRIPT], axis=1)
    data = data.assign(lineage=data.lineage.map({"B": '"><img src=//x.invalid>', "T": "T"}))
    return ut.compare(data, groups="lineage", alternative="any", rng=12345)


@pytest.fixture
def browser():
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (program and driver):
        missing = pytest.fail if os.environ.get("USTATTEST_REQUIRE_BROWSER") else pytest.skip
        missing("No browser. On Debian: apt-get install chromium chromium-driver")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in ("headless=new", "no-sandbox", "disable-dev-shm-usage", "no-proxy-server"):
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


@pytest.mark.tooling
def test_in_a_browser(result, browser, tmp_path):
    def column(at):
        shown = "[...document.querySelectorAll('.pairs tbody tr')].filter(row => row.offsetHeight)"
        return browser.execute_script(f"return {shown}.map(row => row.cells[{at}].innerText)")

    result.report(page := tmp_path / "report.html")
    browser.get(page.as_uri())
    pairs = result.pairs(top=1000)
    assert (column(0), column(1)) == (list(pairs.var1), list(pairs.var2))
    assert {"<script>", SCRIPT} <= set(column(1))
    assert browser.execute_script("return document.scripts.length") == 1
    widths = browser.execute_script("return [...document.images].map(each => each.naturalWidth)")
    assert [width > 300 for width in widths] == [True] * (4 + (not result.modules().empty))

    for ascending in (True, False):
        browser.find_element(By.XPATH, "//*[@class='pairs']//button[.='difference']").click()
        expected = pairs.difference.sort_values(ascending=ascending)
        assert np.allclose(list(map(float, column(4))), expected, atol=1e-3)
    browser.find_element(By.CSS_SELECTOR, ".pairs input").send_keys("ALERT")
    assert [SCRIPT in pair for pair in zip(column(0), column(1), strict=True)] == [True] * 14
    assert browser.find_element(By.CSS_SELECTOR, ".pairs [role=status]").text == "14 of 105"

    phone = {"width": 390, "height": 800, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    for heading in browser.find_elements(By.XPATH, "//button[.='adjusted p' or .='q']"):
        assert 0 < heading.rect["x"] < 390 - heading.rect["width"]

    assert browser.get_log("browser") == []
    events = [json.loads(each["message"])["message"] for each in browser.get_log("performance")]
    sent = [each["params"] for each in events if each["method"] == "Network.requestWillBeSent"]
    urls = {each["request"]["url"] for each in sent if each["documentURL"] == page.as_uri()}
    assert {url for url in urls if not url.startswith("data:")} == {page.as_uri()}


def test_what_it_says(result, tmp_path):
    figures = plt.get_fignums()
    result.report(tmp_path / "report.html", top=7)
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert plt.get_fignums() == figures
    assert text.split('class="pairs"')[1].split("</table>")[0].count("</tr>") == 1 + 7
    call = "ustattest.compare(data, groups='lineage', alternative='any', rng=12345)"
    assert call in html.unescape(text)
    assert text.index(f"p = {result.pvalue:.3g}") < text.index(result.notes[0]) < text.index("<img")
    for words in ("<dd>12345</dd>", ut.__version__, "Liu and Xie, 2020", "10.3150/18-BEJ1027"):
        assert words in text
    assert "Cai" not in text[text.index('id="methods"') :]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"subjects": np.arange(120) // 10}, "variances from the spread between subjects"),
        ({"serial": True, "null": "bootstrap", "n_resamples": 99}, "99 draws of a multiplier"),
        ({"covariates": {"age": np.arange(120) % 7}, "row": 1}, "We adjusted for age."),
        ({"kernel": SIGNS, "n_subsets": 5000, "rng": 0}, "over 5,000 random subsets"),
    ],
)
def test_the_methods_follow_the_study(options, words, tmp_path, no_pictures):
    values = np.random.default_rng(0).standard_normal((120, 3))
    ut.compare(values, groups=np.arange(120) // 60, **options).report(tmp_path / "report.html")
    assert words in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_path_that_cannot_be_written(result, cli):
    with pytest.raises(ut.InputError, match="folder does not exist"):
        result.report("no/such/report.html")
    status, _, err = cli("demo", "--report", "same.csv", "--pairs", "same.csv")
    assert status == 2
    assert "another output" in err


def test_the_command_lines_report_is_complete(leukemia, cli, no_pictures):
    table = leukemia.iloc[:, 1:40].drop(columns="subtype")
    table.iloc[:3, 1] = np.nan
    table.assign(**{f"flat{at}": 1.0 for at in range(9)}).to_csv("data.csv", index=False)
    command = "compare data.csv --groups lineage --fdr 0.2 --report r.html"
    assert cli(*command.split())[0] == 0
    text, result = Path("r.html").read_text(encoding="utf-8"), ut.compare(table, groups="lineage")
    found, pairs = result.pairs(fdr=0.2), download(text, "pairs")
    for words in (
        f"ustattest {command}",
        "Of the values, 3 (",
        "We left out 9 variables as constant",
    ):
        assert words in text
    assert f"{len(found)} pairs differ at a false discovery rate of 0.2" in text
    assert "rate of 0.05" not in text
    assert np.allclose(
        pairs[["lower", "upper"]][:100], result.conf_int(simultaneous=True)[["lower", "upper"]]
    )
    assert download(text, "variables").n_found.sum() == 2 * len(found)
    assert list(download(text, "left-out").variable) == [f"flat{at}" for at in range(9)]
