"""The page is opened from a disk, on a narrow screen, in Chromium and in Firefox."""

import base64
import os
import re
import runpy

import lots
import pytest
from conftest import ROOT
from lots import STRENGTHS
from portable import program, run
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select

import lifepivot as lp

QUIET = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
PHONE = 360
USUAL = {"pivotals": ["ml-life", "u1", "anderson-darling", "lawless"], "n": "10..13"}


def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    for flag in [*QUIET.split(), "--disable-component-update", "--disable-sync"]:
        options.add_argument(flag)
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # it does not start as root otherwise
    return webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver")))


def firefox():
    options = webdriver.FirefoxOptions()
    options.binary_location = program("firefox-esr")
    options.add_argument("--headless")
    return webdriver.Firefox(options, webdriver.FirefoxService(program("geckodriver")))


@pytest.fixture(scope="module", params=[chromium, firefox])
def browser(request):
    with request.param() as started:
        yield started


class Page:
    def __init__(self, browser, path):
        self.browser = browser
        browser.get(path.as_uri())
        # A window cannot be made as narrow as a phone, but the page can.
        browser.execute_script(
            f"document.documentElement.style.width = '{PHONE}px'; window.failures = [];"
            "addEventListener('error', (event) => failures.push(event.message))"
        )

    def __getitem__(self, name):
        return self.browser.find_element("id", name)

    def ask(self, question=None, **typed):
        if question:
            Select(self["question"]).select_by_visible_text(question)
        for name, text in typed.items():
            if self[name].tag_name == "select":
                Select(self[name]).select_by_value(str(text))
            else:
                self[name].send_keys(Keys.CONTROL, "a")
                ActionChains(self.browser).send_keys(Keys.DELETE + str(text)).perform()
        assert self.browser.execute_script("return window.failures ?? []") == []
        assert self.browser.execute_script(
            "return document.documentElement.offsetWidth >= document.body.scrollWidth"
        )
        return self["answer"].text

    def at_fault(self):
        return [
            each.get_attribute("id")
            for each in self.browser.find_elements("css selector", "[aria-invalid=true]")
        ]


@pytest.fixture
def opened(browser, tmp_path):
    def open_page(table=None, **narrowing):
        lp.export(table, tmp_path / "table.html", **narrowing)
        return Page(browser, tmp_path / "table.html")

    yield open_page
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []


def test_times_are_pasted_and_answered_by_keyboard_alone(browser, opened):
    page = opened(**USUAL)
    assert "B-basis value is" in page.ask()
    while browser.switch_to.active_element.get_attribute("id") != "times":
        ActionChains(browser).send_keys(Keys.TAB).perform()
        assert browser.switch_to.active_element.accessible_name
    answer = page.ask(times="\n".join(map(str, STRENGTHS)))
    assert answer.startswith(
        "109.51\nFrom 12 failures among 12 units, under the Weibull distribution: the B-basis"
    )
    assert len(browser.find_elements("css selector", "#plot circle")) == len(STRENGTHS) + 1
    assert page.ask(dist="normal").startswith("114.38\n")


def test_what_was_typed_is_kept_and_the_example_gives_way(browser, opened):
    page = opened(**USUAL)
    page.ask("The next failure: upper limit (u1)")
    answer = page.ask(times="0.22, 0.50, 0.88, 1.00, 1.32, 1.33, 1.54, 1.76, 2.50, 3.00")
    assert "Every unit has failed" in answer and page.at_fault() == ["n"]
    assert re.search(
        "10 failures among 13 units.* 90% probability, failure 11 comes by 4.8(39|4)",
        page.ask(n=13, level=90),
    )
    assert "p-value of the Anderson-Darling test is 0.93" in page.ask(
        "Does the distribution fit? (Anderson-Darling)"
    )
    page.ask(dist="lognormal")
    assert "weibull" in page.ask("The next failure: upper limit (u1)") and page.at_fault() == ["dist"]
    browser.refresh()
    assert [page[name].get_attribute("value") for name in ("n", "level", "dist")] == ["13", "90", "lognormal"]


@pytest.mark.parametrize(
    ("typed", "field", "words"),
    [
        ({"times": "1,000 1,200 1,500"}, "times", "has a comma"),
        ({"times": "980; 1 180; 1 240"}, "times", "one time or two"),
        ({"times": "1,180,1,240,1,310"}, "times", "one time or two"),
        ({"times": "1 118\n2 124\n3 127"}, "times", "more than one time"),
        ({"times": "Hours\n118\n124"}, "times", "“Hours” is no number"),
        ({"times": "1 2 3 4 5"}, "times", "10 to 13 units"),
        ({"times": "0 1 2 3 4 5 6 7 8 9"}, "times", "no logarithm"),
        ({"times": ""}, "times", "too few"),
        ({"n": "10"}, "n", "more failures than units"),
        ({"n": "1,000"}, "n", "10 to 13 units"),
        ({"n": "12.6"}, "n", "whole number"),
        ({"level": "99.99"}, "level", "50 to 99.9"),
        ({"level": "5"}, "level", "at least 50"),
    ],
)
def test_a_refusal_names_the_field_at_fault(opened, typed, field, words):
    page = opened(pivotals=["ml-life"], dists=["weibull"], n="10..13")
    answer = page.ask("B10 life: lower limit", **typed)
    assert answer.startswith("Not covered") and words in answer and page.at_fault() == [field]


def test_a_percentile_restates_its_test_and_has_no_digit_beyond_its_error(opened):
    page = opened(**USUAL)
    figure, sentence = page.ask("A percentile of ml-life", n=13, p=0.93).splitlines()
    expected = lp.open_table().lookup("ml-life", "13", p=0.93, share=0.1)
    assert "failures 1-13 of 13 units" in sentence and 0.001 < expected.error < 0.01
    assert figure == f"{expected.quantile:.3f}"
    assert "2 to 12 failures among 12 units" in page.ask(n=12, k=13) and page.at_fault() == ["k"]


@pytest.mark.parametrize("version", [1, 2, 3, "packaged", "built", "narrow"])
def test_every_question_opens_on_an_example_that_it_answers(opened, version, tmp_path):
    table, narrowing = ROOT / f"tests/data/format_{version}.parquet", {}
    if isinstance(version, str):
        table, narrowing = (
            (None, USUAL | {"p": [0.9]}) if version == "narrow" else lots.source(version, tmp_path)
        )
    page = opened(table, **narrowing)
    answers = page.browser.execute_script(
        """return [...question.options].map((option) => {
            option.selected = true;
            question.dispatchEvent(new Event("change", { bubbles: true }));
            return [option.text, answer.textContent, document.body.scrollWidth];
        })"""
    )
    assert [
        each for each in answers if re.search("Not covered|undefined|NaN", each[1]) or each[2] > PHONE
    ] == []
    page.ask()


def test_a_docstring_stays_text(browser, opened):
    page = opened(ROOT / "tests/data/format_3.parquet", pivotals=["moment"])
    assert page["summary"].text == runpy.run_path(ROOT / "tests/data/format_3.py")["moment"].summary
    assert not browser.find_elements("tag name", "b")


def test_the_printed_page_has_all_of_it(browser, opened, tmp_path):
    def printed():
        (tmp_path / "page.pdf").write_bytes(base64.b64decode(browser.print_page()))
        return run(program("pdftotext"), "-layout", tmp_path / "page.pdf", "-").split()

    page = opened(pivotals=["ml-life"], dists=["weibull"], n=[60])
    browser.execute_script("document.documentElement.style.width = ''")
    times = [f"{1000 + 7.25 * at}" for at in range(60)]
    figure = page.ask(times=" ".join(times)).split()[0]
    assert {figure, *times} <= set(printed())
    page.ask("A percentile of ml-life")
    assert set(page["table"].text.split()) <= set(printed())
