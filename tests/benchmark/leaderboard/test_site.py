import io
import json
import re
import shutil
from itertools import groupby
from xml.etree import ElementTree

import numpy as np
import pytest
from harness import enter_copies, refusal, succeeds
from interval_envs.benchmark.leaderboard import entries, site
from interval_envs.benchmark.leaderboard.entries import Entry
from interval_envs.benchmark.leaderboard.submissions import read_submission
from interval_envs.benchmark.report.ranking import CORE
from oracles import ROOT
from pages import open_page, static_host
from PIL import Image
from playwright.sync_api import expect

from interval_envs import TRACKS

MARKUP = '</script><img src=x onerror="window.injected=1"> & <b>bold</b>'
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def address(browser, tmp_path_factory):
    root = tmp_path_factory.mktemp("board")
    shutil.copytree(ROOT / "leaderboard" / "references", root / "references")
    names = [f"{method}_trap" for method in ("pam", "cs-td3", "ppo-candidates", "ppo-truncated")]
    for name in (*names, "interval-ppo_heating", "td3-penalty_heating"):
        shutil.copytree(ROOT / "leaderboard" / "submissions" / name, root / "submissions" / name)
    enter_copies(root / "submissions" / "copycat", CORE.tracks, versions={"interval-envs": "0.10.0"})
    training, curve = (
        {"env_id": TRACKS["bikes"], "total_timesteps": 900},
        {"step": [9, 900], "return": [0.0, 1.0]},
    )
    timed = {"training": training, "curves": {"0": curve}, "reported": {"cpu_time": 60.0}}
    enter_copies(root / "submissions" / "cyclist", ["bikes"], **timed)
    path = root / "submissions" / "pam_trap" / "submission.json"
    path.write_text(
        json.dumps({**json.loads(path.read_text()), "method": MARKUP, "authors": [MARKUP], "command": MARKUP})
    )
    succeeds("site", root, "--out", root / "site", "--episodes", 2)
    return root / "site" / "index.html"


@pytest.fixture(scope="module")
def tab(browser, address):
    """Shared, because opening a tab costs more than most of these tests."""
    with open_page(browser, address) as tab:
        yield tab


@pytest.fixture
def overall(tab, address):
    tab.set_viewport_size({"width": 1280, "height": 720})
    tab.goto(address.as_uri())
    return tab


@pytest.fixture
def page(overall):
    show(overall, "trap")
    return overall


def show(page, track):
    page.locator("nav").get_by_role("button", name=track, exact=True).click()
    expect(page.locator("#title")).to_contain_text(track, ignore_case=True)
    expect(page.locator("#viewer")).not_to_have_attribute("aria-busy", "true")


def column(page, number):
    return page.locator(f"tbody td:nth-child({number})").all_inner_texts()


def test_it_opens_on_the_overall_ranking_whose_cells_lead_to_episodes(overall):
    page = overall
    assert page.locator("th.score").all_inner_texts() == list(CORE.tracks)
    ranks = dict(zip(column(page, 2), column(page, 1), strict=True))
    assert [ranks[name] for name in ("copycat", "scripted", "greedy", "cs-td3")] == [
        "1",
        "ref.",
        "ref.",
        "",
    ]
    row = page.locator("tr", has_text="copycat")
    scores = [float(text) for text in row.locator(".score").all_inner_texts()]
    mean, low, high = map(float, re.findall(r"[\d.]+", row.locator(".mean").inner_text()))
    assert low < mean == pytest.approx(sum(scores) / 8, abs=0.006)
    assert mean < high
    assert len({cell.get_attribute("style") for cell in row.locator("a").all()}) > 4
    expect(page.locator("tr", has_text="cs-td3").locator(".mean")).to_contain_text("missing dense, noisy")

    page.get_by_role("link", name="cs-td3 on trap").click()
    expect(page.locator("#title")).to_contain_text("trap")
    expect(page.locator("#entry option:checked")).to_contain_text("cs-td3")
    expect(page.locator("[data-role=agent]")).to_be_in_viewport()
    page.go_back()
    expect(page.locator("#title")).to_have_text("Overall ranking")


def test_sorting(page):
    for descending in (True, False):
        page.get_by_role("button", name="Return").click()
        returns = [float(text) for text in column(page, 8)]
        assert len(returns) > 5
        assert returns == sorted(returns, reverse=descending)


def test_sorting_by_version(page):
    for versions in (["0.1.0", "0.2.0", "0.10.0", "-"], ["0.10.0", "0.2.0", "0.1.0", "-"]):
        page.get_by_role("button", name="Version").click()
        assert [each for each, _ in groupby(column(page, 10))] == versions


def test_the_address_holds_the_view(browser, address, page):
    def seen(page):
        expect(page.locator("#viewer")).to_have_attribute("aria-busy", "false")
        values = [page.input_value(f"#{name}") for name in ("entry", "episode", "search")]
        return values, [page.inner_html(f"#{name}") for name in ("board", "viewer", "curve")]

    usual = seen(page)
    page.get_by_role("button", name="Return").click()
    page.get_by_role("button", name="cs-td3").click()
    page.select_option("#episode", "1")
    page.fill("#search", "t")
    page.get_by_text("Choose the lines").click()
    page.get_by_role("checkbox", name="random").uncheck()
    chosen = seen(page)
    assert all(
        now != before for pair in zip(chosen, usual, strict=True) for now, before in zip(*pair, strict=True)
    )
    with open_page(browser, address, "#" + page.url.partition("#")[2]) as other:
        assert seen(other) == chosen
        other.evaluate("location.hash = 'trap/gone?episode=99&sort=nothing&training=x'")
        expect(other.locator("#episode")).to_have_value("0")
        assert seen(other) == usual


def test_curves_are_readable_with_titled_axes_and_named_lines(page):
    def heights():
        """Of each line's band, as shares of the plot's."""
        return page.locator("#curve").evaluate(
            """chart => {
                const bottom = chart.querySelector(".axis-title").getAttribute("y") - 37;
                const boxes = [...chart.querySelectorAll("polygon")].map((band) => band.getBBox());
                return boxes.map((box) => [box.y / bottom, (box.y + box.height) / bottom]);
            }"""
        )

    show(page, "heating")
    assert page.locator(".axis-title").all_text_contents() == ["Training steps", "Return while training"]
    references = ["random", "greedy", "scripted", "planner (privileged)"]
    assert page.locator("#curve .line text").all_text_contents() == ["interval-ppo", *references]
    top, bottom = heights()[0]
    assert bottom - top > 0.5
    page.get_by_role("button", name="td3-penalty").click()
    assert page.locator("#curve .line text").first.text_content() == "td3-penalty"
    assert all(0 < top <= bottom < 1 for top, bottom in heights())
    show(page, "bikes")
    page.select_option("#against", "cpu")
    assert {"CPU time in seconds", "60", "cyclist"} <= {*page.locator("#curve text").all_text_contents()}


def test_a_ranking_offers_its_profiles_and_its_table_for_a_paper(overall):
    def saved(name):
        with overall.expect_download() as download:
            overall.get_by_role("link", name=name).click()
        return download.value.path().read_text(encoding="utf-8")

    words = {each.text for each in ElementTree.fromstring(saved("Save as SVG")).iter()}
    assert {"Score τ", "Share of runs above τ", "copycat", "scripted"} <= words
    assert f"Method & {' & '.join(CORE.tracks)} & Mean" in saved("Save the table")


@pytest.mark.parametrize("name", ["overall", "trap"])
def test_names_and_headings_stay_while_a_phone_scrolls_a_table(overall, name):
    overall.set_viewport_size({"width": 360, "height": 300})
    show(overall, name)
    frame = overall.locator("#frame")
    frame.evaluate("frame => { frame.scrollIntoView(); frame.scrollTo(9999, 9999) }")
    assert frame.evaluate("frame => frame.scrollTop > 50")
    for cell in (overall.locator("th.method"), overall.locator("th").last, overall.locator("td.method").last):
        expect(cell).to_be_in_viewport(ratio=0.9)


def test_dark_mode(page):
    def lightness():
        return np.array(Image.open(io.BytesIO(page.screenshot())).convert("L")).mean()

    page.locator("#curve").scroll_into_view_if_needed()
    light = lightness()
    page.emulate_media(color_scheme="dark")
    dark = lightness()
    page.emulate_media(color_scheme="light")
    assert dark < 60 < 200 < light


def test_filtering(page):
    page.fill("#search", "greedy")
    assert column(page, 2) == ["greedy"]
    expect(page.locator("#nothing")).to_be_hidden()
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
    start = page.locator("[data-role=agent]").get_attribute("cy")
    assert page.locator("[data-role='allowed rim']").count() >= 1
    page.click("#play")
    expect(page.locator("#status")).to_contain_text(re.compile(r"Step ([3-9]|\d\d) of"))
    assert page.locator("[data-role=agent]").get_attribute("cy") != start
    assert page.locator("#curve polyline").count() == 4 + 4


def test_every_track_is_described_plays_and_fits_a_narrow_screen(page):
    page.set_viewport_size({"width": 360, "height": 700})
    for track in TRACKS:
        show(page, track)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert page.locator("[data-role^=allowed]").count() >= 1
        assert len(page.locator("#description").inner_text()) > 40
        address = page.locator("#manual-page").get_attribute("href")
        text = (ROOT / "docs" / f"{address.removeprefix('../').rstrip('/')}.md").read_text(encoding="utf-8")
        assert TRACKS[track] in text
        start = page.locator("#viewer").inner_html()
        page.fill("#step", "2")
        assert page.locator("#viewer").inner_html() != start


@pytest.mark.parametrize("width", [360, 1080, 1300, 1420, 1440])
def test_a_ranking_shows_every_column_without_sideways_scrolling(page, width):
    page.set_viewport_size({"width": width, "height": 700})
    for name in ("unseen", "coupled", "overall"):
        show(page, name)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        expect(page.get_by_role("button", name="Against the best")).to_be_visible()
        assert (
            page.locator("#board :is(th, td):not(:empty):visible").count()
            == page.locator("#board :is(th, td):not(:empty)").count()
        )
        assert page.locator("#frame").evaluate("frame => frame.scrollWidth <= frame.clientWidth")
        assert (
            len({cell.bounding_box()["y"] for cell in page.locator("tbody tr").first.locator(".score").all()})
            == 1
        )


def test_a_link_to_the_last_track_shows_its_button_on_a_phone(overall, address):
    overall.set_viewport_size({"width": 360, "height": 700})
    overall.goto(f"{address.as_uri()}#{[*TRACKS][-1]}")
    expect(overall.locator("#title")).to_contain_text([*TRACKS][-1])
    expect(overall.locator("nav [aria-pressed=true]")).to_be_in_viewport(ratio=0.9)


def test_markup_stays_text(page):
    page.get_by_role("button", name=MARKUP).click()
    assert page.locator("#about dd").all_inner_texts() == [MARKUP, MARKUP]
    assert page.locator("img, b").count() == 0
    assert page.evaluate("window.injected") is None


def test_a_static_host_serves_a_replay_only_when_it_is_watched(browser, address):
    with static_host(address.parent.parent) as root, browser.new_context() as context:
        page, asked = context.new_page(), []
        page.on("request", lambda request: asked.append(request.url))
        page.goto(f"{root}site/", wait_until="load")
        assert asked == [f"{root}site/"]
        assert "REPLAYS.set" not in address.read_text(encoding="utf-8")
        assert page.locator("header a").evaluate_all("all => all.map(each => each.href)") == [
            root,
            f"{root}reference/ranking/",
            f"{root}how-to/submit/",
        ]
        expect(page.locator("#notes")).to_contain_text("ignores the observed traffic")
        show(page, "trap")
        expect(page.locator("[data-role=agent]")).to_be_visible()
        expect(page.locator("#notes")).not_to_contain_text("traffic")
        page.select_option("#episode", "1")
        expect(page.locator("#viewer")).to_have_attribute("aria-busy", "false")
        # The page, the track's scenery and one entry's run.
        assert len(asked) == 3


def test_a_missing_replay_is_named_and_the_tables_still_work(browser, address, tmp_path):
    shutil.copy(address, tmp_path)
    with browser.new_context(offline=True) as context:
        page = context.new_page()
        page.goto((tmp_path / "index.html").as_uri() + "#trap")
        expect(page.locator("#status")).to_contain_text("Could not load replays/")
        expect(page.locator("#play")).to_be_disabled()
        assert "cs-td3" in column(page, 2)


def trap_entry(method):
    folder = ROOT / "leaderboard" / "submissions" / f"{method}_trap"
    return Entry(folder, read_submission(folder), False, None)


def test_a_single_file_needs_no_other(browser, tmp_path, monkeypatch):
    # Drawing the reference policies on every track would add seconds and show nothing more.
    monkeypatch.setattr(entries, "verified_entries", lambda _: [trap_entry("pam")])
    flags = "--episodes 1 --single-file --manual-url https://example.org/manual"
    succeeds("site", tmp_path, "--out", tmp_path / "site", *flags.split())
    (path,) = (tmp_path / "site").iterdir()
    with open_page(browser, path, "#trap") as page:
        expect(page.locator("[data-role=agent]")).to_be_visible()
        expect(page.get_by_role("link", name="Submit a result")).to_have_attribute(
            "href", "https://example.org/manual/how-to/submit/"
        )


@pytest.mark.parametrize("url", ["javascript:alert(1)", " java\tscript:alert(1)", "", "../#top"])
def test_the_manuals_address_is_checked_first(url, tmp_path):
    assert "http or https address" in refusal("site", tmp_path, "--manual-url", url)


def test_building_again_draws_only_new_replays_and_deletes_only_old_ones(tmp_path):
    def build(*methods):
        site.write_site([*map(trap_entry, methods)], 1, tmp_path)
        return {(path.name, path.stat().st_mtime_ns) for path in (tmp_path / "replays").iterdir()}

    (tmp_path / "replays").mkdir()
    (tmp_path / "replays" / "mine.js").touch()
    before, after = build("pam", "cs-td3"), build("pam", "mps-td3")
    assert (len(before - after), len(after - before)) == (1, 1)
    assert (tmp_path / "replays" / "mine.js").exists()
