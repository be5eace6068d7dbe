import json
import re
import shutil

import numpy as np
import pytest
from harness import refusal, succeeds
from interval_envs.benchmark.leaderboard import entries, site
from interval_envs.benchmark.leaderboard.entries import Entry
from interval_envs.benchmark.leaderboard.submissions import (
    Played,
    Submission,
    read_actions,
    read_submission,
    write_submission,
)
from interval_envs.benchmark.report.ranking import CORE
from oracles import ROOT
from pages import open_page, static_host
from playwright.sync_api import expect

from interval_envs import TRACKS

MARKUP = '</script><img src=x onerror="window.injected=1"> & <b>bold</b>'


def enter_copies(source, folder):
    """A method with every core track: five runs of a reference policy."""
    content, seeds = read_submission(source).model_dump(), range(5)
    played = read_actions(source, list(content["tracks"]))
    content |= {
        "method": folder.name,
        "seeds": list(seeds),
        "tracks": {key: content["tracks"][key] for key in CORE.tracks},
    }
    for name, claim in content["tracks"].items():
        claim["scores"] = {str(seed): claim["scores"]["0"] for seed in seeds}
        runs = [
            played[name]._replace(episodes=played[name].episodes + np.array([seed, 0, 0, 0]))
            for seed in seeds
        ]
        played[name] = Played(*map(np.concatenate, zip(*runs, strict=True)))
    write_submission(folder, Submission.model_validate(content), {name: played[name] for name in CORE.tracks})


@pytest.fixture(scope="module")
def address(browser, tmp_path_factory):
    root = tmp_path_factory.mktemp("board")
    shutil.copytree(ROOT / "leaderboard" / "references", root / "references")
    for method in ("pam", "cs-td3", "mps-td3", "sac-truncated", "ppo-truncated"):
        name = f"{method}_trap"
        shutil.copytree(ROOT / "leaderboard" / "submissions" / name, root / "submissions" / name)
    enter_copies(root / "references" / "greedy", root / "submissions" / "copycat")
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
    start = page.locator("[data-role=agent]").get_attribute("cy")
    assert page.locator("[data-role='allowed rim']").count() >= 1
    page.click("#play")
    expect(page.locator("#status")).to_contain_text(re.compile(r"Step ([3-9]|\d\d) of"))
    assert page.locator("[data-role=agent]").get_attribute("cy") != start
    assert page.locator("#curve polyline").count() >= 5


def test_every_track_plays_and_fits_a_narrow_screen(page):
    page.set_viewport_size({"width": 360, "height": 700})
    for track in TRACKS:
        show(page, track)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert page.locator("[data-role=allowed]").count() >= 1
        start = page.locator("#viewer").inner_html()
        page.fill("#step", "2")
        assert page.locator("#viewer").inner_html() != start


@pytest.mark.parametrize("width", [360, 1080, 1440])
def test_a_ranking_needs_no_sideways_scrolling(page, width):
    page.set_viewport_size({"width": width, "height": 700})
    for name in ("unseen", "overall"):
        show(page, name)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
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
