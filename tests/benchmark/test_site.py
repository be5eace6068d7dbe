import json
import os
import re
import shutil

import pytest
from harness import succeeds
from oracles import ROOT
from playwright.sync_api import expect, sync_playwright

MARKUP = '</script><img src=x onerror="window.injected=1"> & <b>bold</b>'
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        (pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip)(
            "no Chromium or Chrome was found on PATH"
        )
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture(scope="module")
def address(browser, tmp_path_factory):
    root = tmp_path_factory.mktemp("board")
    shutil.copytree(ROOT / "leaderboard" / "references", root / "references")
    for source in (ROOT / "leaderboard" / "submissions").glob("*_trap"):
        shutil.copytree(source, root / "submissions" / source.name)
    path = root / "submissions" / "pam_trap" / "submission.json"
    path.write_text(
        json.dumps({**json.loads(path.read_text()), "method": MARKUP, "authors": [MARKUP], "command": MARKUP})
    )
    succeeds("site", root, "--out", root / "site", "--episodes", 2)
    return (root / "site" / "index.html").as_uri()


@pytest.fixture
def page(browser, address):
    page, problems = browser.new_context(offline=True).new_page(), []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on(
        "request", lambda request: request.url.startswith(("file:", "data:")) or problems.append(request.url)
    )
    page.goto(address)
    show(page, "trap")
    yield page
    page.context.close()
    assert not problems


def show(page, track):
    page.locator("nav").get_by_role("button", name=track, exact=True).click()
    expect(page.locator("#title")).to_contain_text(track, ignore_case=True)


def column(page, number):
    return page.locator(f"tbody td:nth-child({number})").all_inner_texts()


def test_sorting(page):
    for descending in (True, False):
        page.get_by_role("button", name="Return").click()
        returns = [float(text) for text in column(page, 7)]
        assert len(returns) > 5
        assert returns == sorted(returns, reverse=descending)


def test_filtering(page):
    page.fill("#search", "TRUNCATED")
    page.uncheck("#references")
    assert column(page, 2)
    assert all("truncated" in name for name in column(page, 2))
    page.check("#reruns")
    assert column(page, 2) == []
    expect(page.locator("#nothing")).to_be_visible()


def test_playback_moves_the_disc_and_shows_its_arcs(page):
    page.select_option("#episode", "1")
    assert page.locator("#viewer .disc").get_attribute("cx") == "1"
    page.click("#play")
    expect(page.locator("#status")).to_contain_text(re.compile(r"Step ([3-9]|\d\d) of"))
    page.click("#play")
    assert page.locator("#viewer .disc").get_attribute("cx") != "1"
    assert page.locator("#viewer .allowed").count() >= 1
    assert page.locator("#curve polyline").count() >= 6


def test_every_track_fits_a_narrow_screen(page):
    page.set_viewport_size({"width": 360, "height": 700})
    for track in page.locator("nav button").all_inner_texts():
        show(page, track)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert track == "overall" or page.locator("#viewer .allowed").count() >= 1


def test_markup_stays_text(page):
    page.get_by_role("button", name=MARKUP).click()
    assert page.locator("#about dd").all_inner_texts() == [MARKUP, MARKUP]
    assert page.locator("img, b").count() == 0
    assert page.evaluate("window.injected") is None
