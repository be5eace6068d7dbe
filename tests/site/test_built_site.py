"""The site that `make docs` or `make site` left in site/, or in the folder that SITE names."""

import os
import re
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urldefrag, urljoin, urlsplit

import pytest
from oracles import ROOT
from pages import static_host
from playwright.sync_api import expect
from public_names import functions_and_classes

from interval_envs import TRACKS

SITE = Path(os.environ.get("SITE", ROOT / "site"))
WIDTHS = {"desktop": 1280, "phone": 360}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.ids, self.links, self.loads = set(), set(), set()
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        found = dict(attributes)
        self.ids.add(found.get("id"))
        if address := found.get("href") or found.get("src"):
            is_link = tag == "a" or found.get("rel") in ("canonical", "prev", "next")
            (self.links if is_link else self.loads).add(address)


@pytest.fixture(scope="module")
def pages():
    assert (SITE / "index.html").exists(), "run `make docs` first"
    return {path.relative_to(SITE).as_posix(): Page(path) for path in SITE.rglob("index.html")}


@pytest.fixture(params=WIDTHS)
def tab(request, browser):
    """An error in a page, a missing file or a request to another host fails the test."""
    problems, size = [], {"width": WIDTHS[request.param], "height": 740}
    with static_host(SITE) as root, browser.new_context(base_url=root, viewport=size) as context:
        context.route(lambda url: not url.startswith(root), lambda route: route.abort())
        context.on("request", lambda asked: asked.url.startswith(root) or problems.append(asked.url))
        context.on("response", lambda response: response.status < 400 or problems.append(response.url))
        context.on("weberror", lambda error: problems.append(error.error))
        yield context.new_page()
    assert not problems


def test_no_link_is_broken_and_nothing_comes_from_another_host(pages):
    broken = []
    for name, page in pages.items():
        for address in page.links | page.loads:
            if urlsplit(address).scheme or urlsplit(address).netloc:
                assert address not in page.loads or address.startswith("data:"), name
                continue
            target, anchor = map(unquote, urldefrag(urljoin(f"/{name}", address)))
            target = (target + "index.html" * target.endswith("/"))[1:]
            # The leaderboard's script reads its anchors.
            known = (*TRACKS, "overall", "coupled", "unseen") if target == "leaderboard/index.html" else ()
            if not (SITE / target).is_file() or (anchor and anchor not in {*pages[target].ids, *known}):
                broken.append((name, address))
    assert len(pages) > 30
    assert not broken


def test_the_reference_has_every_public_name_and_every_id_and_nothing_private(pages):
    anchors = set().union(*(page.ids for name, page in pages.items() if name.startswith("reference/api/")))
    assert not {*functions_and_classes(), *TRACKS.values()} - anchors
    assert not [each for each in anchors if re.search(r"\._(?!_call__)", each or "")]


def test_the_reference_shows_signatures_and_settings_that_are_made_at_import(tab):
    tab.goto("reference/api/environments/")
    heating = tab.locator(".doc-class", has=tab.locator("[id$='.HeatingEnv']"))
    expect(heating.locator(".doc-signature").first).to_contain_text("min_load=0.4")
    expect(heating).to_contain_text("The least load of a running pump")
    tab.goto("reference/api/baselines/")
    expect(tab.locator("li", has_text="clip_coef").first).to_contain_text("0.2")
    expect(tab.locator("article")).not_to_contain_text("field(")


def test_search_finds_linear_within(tab):
    tab.goto("")
    if tab.viewport_size["width"] == WIDTHS["phone"]:
        tab.locator(".md-header__button[for=__search]").click()
    tab.get_by_role("textbox", name="Search").press_sequentially("LinearWithin")
    tab.locator(".md-search-result a[href$='constraints.LinearWithin']").click()
    expect(tab.locator("[id='interval_envs.constraints.LinearWithin']")).to_be_in_viewport()


def test_search_finds_a_flag(tab):
    tab.goto("")
    if tab.viewport_size["width"] == WIDTHS["phone"]:
        tab.locator(".md-header__button[for=__search]").click()
    tab.get_by_role("textbox", name="Search").press_sequentially("--overwrite")
    expect(tab.locator(".md-search-result mark", has_text="overwrite").first).to_be_attached()


def test_the_leaderboards_first_view_loads_less_than_2_mb(tab):
    if not (SITE / "leaderboard" / "replays").exists():
        pytest.skip("`make site` builds the leaderboard")
    responses = []
    tab.on("response", lambda response: responses.append(response))
    tab.goto("leaderboard/", wait_until="networkidle")
    expect(tab.locator("#title")).to_have_text("Overall ranking")
    assert 0 < sum(len(response.body()) for response in responses) < 2_000_000
    tab.locator(".score a").first.click()
    expect(tab.locator("#viewer > *").first).to_be_attached()
    assert any("/replays/" in response.url for response in responses)
    tab.get_by_role("link", name="Submit a result").click()
    expect(tab.locator("h1")).to_contain_text("Submit")
