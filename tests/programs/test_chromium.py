"""The page is opened from a disk, on a narrow screen, and used by keyboard."""

import os
import runpy

import pytest
from conftest import ROOT
from portable import program
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select

import lifepivot as lp

QUIET = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
PHONE = {"width": 360, "height": 740, "deviceScaleFactor": 2, "mobile": True}


@pytest.fixture(scope="module")
def browser():
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    for flag in [*QUIET.split(), "--disable-component-update", "--disable-sync"]:
        options.add_argument(flag)
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # it does not start as root otherwise
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver"))) as chromium:
        chromium.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", PHONE)
        yield chromium


@pytest.fixture
def opened(browser, tmp_path):
    def open_page(table, **narrowing):
        lp.export(table, tmp_path / "table.html", **narrowing)
        browser.get((tmp_path / "table.html").as_uri())
        return lambda name: browser.find_element("id", name)

    yield open_page
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []


def fits_the_screen(browser):
    return browser.execute_script("return document.documentElement.scrollWidth") <= PHONE["width"]


def test_a_question_is_asked_by_keyboard_alone(browser, opened):
    element = opened(None, pivotals=["ml-life"], dists=["weibull"], n="10..13")
    typed = {"n": "13", "k": "10", "share": "0.1", "asked": "0.93"}
    while typed:
        ActionChains(browser).send_keys(Keys.TAB).perform()  # which selects the text of a box
        focused = browser.switch_to.active_element
        assert focused.accessible_name
        ActionChains(browser).send_keys(typed.pop(focused.get_attribute("id"), "")).perform()
    expected = lp.open_table().lookup("ml-life", lp.Scheme(13, k=10), p=0.93, share=0.1)
    value, meaning = element("answer").text.splitlines()
    assert float(value) == pytest.approx(expected.quantile, abs=expected.error)
    assert f"± {expected.error:.1g}"[:-1] in meaning
    assert element("curve").is_displayed()
    assert "1-10 of 13" in browser.find_element("css selector", "tr[aria-current]").text
    assert fits_the_screen(browser)

    Select(element("direction")).select_by_value("probability")
    element("asked").send_keys(Keys.CONTROL, "a", Keys.NULL, str(expected.quantile))
    assert float(element("answer").text.split()[0]) == pytest.approx(0.93, abs=1e-3)
    element("asked").send_keys(Keys.CONTROL, "a", Keys.NULL, "1e9")
    assert "Not covered\nType a value from" in element("answer").text
    element("n").send_keys("0")
    assert "Not covered\nThis page has no such test. It has" in element("answer").text
    assert not element("curve").is_displayed()


@pytest.mark.parametrize("version", [1, 2, 3])
def test_every_statistic_opens_on_a_question_that_it_answers(browser, opened, version):
    element = opened(ROOT / f"tests/data/format_{version}.parquet")
    menu = Select(element("pivotal"))
    for at in range(len(menu.options)):
        menu.select_by_index(at)
        assert "Not covered" not in element("answer").text, menu.first_selected_option.text
        assert browser.find_elements("css selector", "tr[aria-current] td")
        assert fits_the_screen(browser)


def test_a_docstring_stays_text(browser, opened):
    element = opened(ROOT / "tests/data/format_3.parquet", pivotals=["moment"])
    assert element("summary").text == runpy.run_path(ROOT / "tests/data/format_3.py")["moment"].summary
    assert not browser.find_elements("tag name", "b")


def test_a_choice_that_the_next_statistic_lacks_leaves_no_blank_menu(opened):
    element = opened(None, pivotals=["anderson-darling", "ml-life"], n=[10])
    Select(element("dist")).select_by_value("exponential")
    Select(element("pivotal")).select_by_index(1)
    assert Select(element("dist")).first_selected_option.text == "weibull"


def test_an_experiment_takes_the_place_of_the_counts(opened, tmp_path):
    scheme = lp.Progressive([0, 0, 3, 0, 5])
    spec = {"replicates": 20_000, "table": [{"pivotals": ["ml-shape"], "schemes": ["8 of 10", scheme]}]}
    table = lp.open_table(lp.build(spec, tmp_path / "t.parquet").path)
    element = opened(table)
    assert element("n").is_enabled()
    Select(element("scheme")).select_by_value(scheme.text)
    expected = table.lookup("ml-shape", scheme, p=0.95)
    assert float(element("answer").text.split()[0]) == pytest.approx(expected.quantile, abs=expected.error)
    assert not element("n").is_enabled()
