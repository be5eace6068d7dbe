import json
import re
import shutil

import pytest
from harness import succeeds
from oracles import ROOT
from pages import open_page
from playwright.sync_api import expect

MARKUP = '</script><img src=x onerror="window.injected=1"> & <b>bold</b>'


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
    return root / "site" / "index.html"


@pytest.fixture
def page(browser, address):
    with open_page(browser, address) as page:
        show(page, "trap")
        yield page


def show(page, track):
    page.locator("nav").get_by_role("button", name=track, exact=True).click()
    expect(page.locator("#title")).to_contain_text(track, ignore_case=True)
    expect(page.locator("#viewer")).not_to_have_attribute("aria-busy", "true")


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
    expect(page.locator("#viewer")).to_have_attribute("aria-busy", "false")
    start = page.locator("[data-role=agent]").get_attribute("cx")
    page.click("#play")
    expect(page.locator("#status")).to_contain_text(re.compile(r"Step ([3-9]|\d\d) of"))
    page.click("#play")
    assert page.locator("[data-role=agent]").get_attribute("cx") != start
    assert page.locator("[data-role='allowed rim']").count() >= 1
    assert page.locator("#curve polyline").count() >= 6


def test_every_track_fits_a_narrow_screen(page):
    page.set_viewport_size({"width": 360, "height": 700})
    for track in page.locator("nav button").all_inner_texts():
        show(page, track)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert track == "overall" or page.locator("[data-role=allowed]").count() >= 1


def test_markup_stays_text(page):
    page.get_by_role("button", name=MARKUP).click()
    assert page.locator("#about dd").all_inner_texts() == [MARKUP, MARKUP]
    assert page.locator("img, b").count() == 0
    assert page.evaluate("window.injected") is None
