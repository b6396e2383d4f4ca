"""``report.html``: what it says, and how a real browser shows it."""

import json
import os
import shutil

import pytest

from andes_inertia.report.text import number
from andes_inertia.report.wording import amount

CUT_OFF = """return [...document.querySelectorAll(arguments[0])]
    .filter(each => each.scrollWidth > each.clientWidth + 1).map(each => each.innerText)"""


@pytest.mark.quick
def test_the_page_opens_with_the_answer(placed, read_back, words):
    opening = words(read_back(placed).to_html()).split("The network")[0]
    assert "The limits hold in the linear model. Nonlinear validation was not run." in opening
    assert all(f"{amount(each.capacity_mw)} {amount(each.capacity_s)}" in opening for each in placed.devices)
    before, after = (number(each.rocof_max_mhz_s) for each in (placed.before, placed.after))
    assert f"RoCoF rocof_mhz_s {before} linear model {after} linear model ≤ 400 mHz/s" in opening
    assert all(finding.message in opening for finding in placed.findings)
    assert "devices.budget_s = 110" in words(placed.to_html()).split("Defaults used")[1]


def test_the_page_says_what_went_wrong(placed, scheduled, unstable, words):
    def opening(result, **changes):
        return words(result.model_copy(update=changes).to_html()).split("Assumed or approximated")[0]

    assert "The limits are not met" in opening(scheduled) and "Nothing was optimised" in opening(scheduled)
    assert "The study is infeasible" in opening(scheduled, status="infeasible")
    assert "The run was interrupted" in opening(placed, status="interrupted", prices=None, history=[])
    assert "iteration limit" in opening(placed, status="iteration_limit")
    assert "The system is unstable. No devices were given" in opening(unstable)
    assert "The largest RoCoF" not in opening(unstable)


@pytest.mark.quick
def test_the_page_shows_schedules_rounds_and_failures(validated, scheduled, words):
    assert "static 7 5.000 40.00" in words(scheduled.to_html())
    validation = validated.validation
    lost = validation.disturbances[1].model_copy(update={"passed": False, "failure": "lost synchronism"})
    changes = {"passed": False, "rounds": validation.rounds * 2, "disturbances": [lost]}
    text = words(validated.model_copy(update={"validation": validation.model_copy(update=changes)}).to_html())
    assert "The nonlinear validation failed" in text and "mHz/s in nonlinear simulation" not in text
    assert "Plans on the way" in text and f"{number(lost.nonlinear.overshoot_max_mhz)} no" in text


def test_jupyter_shows_the_answer_with_names_as_text(scheduled, awkward_name, words):
    html = scheduled._repr_html_()
    assert "<script" not in html and "<html" not in html
    assert awkward_name in words(html) and "Where, and how much" in words(html)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    webdriver = pytest.importorskip("selenium.webdriver")
    program, driver = (
        shutil.which("chromium") or shutil.which("chromium-browser"),
        shutil.which("chromedriver"),
    )
    if not (program and driver):
        pytest.skip("chromium and chromedriver are not on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    flags = ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-background-networking"]
    flags += [
        "disable-component-update",
        "disable-sync",
        f"user-data-dir={tmp_path_factory.mktemp('profile')}",
    ]
    for flag in flags + ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"performance": "ALL", "browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chromium:
        yield chromium


@pytest.mark.parametrize("name", ["placed", "validated", "scheduled", "unstable", "planned"])
def test_in_a_browser(name, request, browser, awkward_name, read_back, tmp_path):
    result = read_back(request.getfixturevalue(name))
    address = result.write(tmp_path)[2].as_uri()
    browser.get(address)

    for width in (1280, 360):
        metrics = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        assert browser.execute_script(
            "const e = document.documentElement; return e.scrollWidth <= e.clientWidth"
        )
        assert browser.find_element("css selector", ".verdict").location["y"] < 400
        # A chart that failed to load has no natural width; one shrunk further than this cannot be read.
        scales = browser.execute_script(
            "return [...document.images].map(i => i.naturalWidth && i.width / i.naturalWidth)"
        )
        assert len(scales) >= (4 if result.after.stable else 2) and min(scales) > 0.6
        if name == "planned":
            parts = browser.find_elements("tag name", "section")
            order = ["build", "requirements", "areas", "ranking", "trust", "next-sites"]
            assert [part.get_attribute("id") for part in parts] == order
            assert number(result.limits[1].nonlinear) in parts[1].find_element("css selector", "td b").text
            assert all(each.change.capitalize() in parts[4].text for each in result.assumptions)
            assert f"to bus {result.next_sites[0].to_bus}" in parts[5].text
            assert not browser.execute_script(
                CUT_OFF, "#requirements .scroll, #trust .scroll, #next-sites .scroll"
            )

    # The width of A4 within the page's margins. Paper does not scroll.
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {**metrics, "width": 673})
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    cut_off = browser.execute_script(CUT_OFF, ".scroll")
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
    assert not cut_off

    assert browser.title == f"Synthetic inertia for {result.network.name}"
    assert not browser.find_elements("css selector", "script, [onerror]")
    assert not result.devices or awkward_name in browser.find_element("tag name", "body").text
    events = (json.loads(entry["message"])["message"] for entry in browser.get_log("performance"))
    sent = [event["params"] for event in events if event["method"] == "Network.requestWillBeSent"]
    asked = {each["request"]["url"] for each in sent if each["documentURL"] == address}
    assert {url for url in asked if not url.startswith("data:")} == {address}
    assert not browser.get_log("browser")  # It would list whatever the page's policy had to block.
