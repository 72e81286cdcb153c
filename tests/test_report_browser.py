"""The report in headless Chromium: the one on PATH, or the one that CHROMIUM names."""

import os
import shutil

import pytest
from test_operator_output import FEEDER, LINKED

import placement
from placement.presenting.report.shades import REDS

HOSTILE = "<script>alert(1)</script>"
BRANCHES = [(1, 2, 0.1), (2, 3, 0.23), (3, 1, 0.37), (3, "<i>spur", 0.41)]
NETWORK = {"branches": [{"from": a, "to": b, "x": x} for a, b, x in BRANCHES]}
METERS = ["P1", "P2", "P3", "P1-2", "P2-3", "P3-1", {"at": "P3-<i>spur", "name": HOSTILE}]
SCENARIO = {"network": NETWORK, "meters": METERS, "removable": "all", "target": {"k": 3}}
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    unavailable = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        unavailable("the report was not opened: put chromium on PATH, or name it in CHROMIUM")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        unavailable("the report was not opened: playwright is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a result's report. Afterwards, checks that it raised no error and fetched nothing."""
    page = browser.new_page(viewport={"width": 1280, "height": 1100})
    page.set_default_timeout(15_000)
    path, complaints, requests = tmp_path / "report.html", [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("dialog", lambda dialog: (complaints.append("a script ran"), dialog.dismiss()))
    page.on("request", lambda request: requests.append(request.url))

    def open_report(result):
        result.save_report(path)
        page.goto(path.as_uri())
        page.wait_for_selector("#map .branch", state="attached")
        return page

    yield open_report
    page.close()
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]


def settle(page):
    page.evaluate("() => new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")


def box(page, selector):
    settle(page)
    return page.locator(selector).first.bounding_box()


def middle(area):
    return area["x"] + area["width"] / 2, area["y"] + area["height"] / 2


def column(page, title):
    titles = page.locator("#meter-table th").all_inner_texts()
    return page.locator(f"#meter-table td:nth-child({titles.index(title) + 1})").all_inner_texts()


def test_clicking_a_meter_shows_its_tuple_and_its_dark_buses(opened):
    page = opened(placement.analyze(SCENARIO))
    page.fill("#search", "<scr")
    page.press("#search", "Enter")
    place = middle(box(page, "#map .chosen"))
    page.keyboard.press("Escape")
    settle(page)
    assert page.locator("#map .ring, #panel .lost").count() == 0

    page.mouse.click(*place)
    settle(page)
    assert page.inner_text("#panel h3") == HOSTILE
    assert set(page.locator("#panel .lost li").all_inner_texts()) == {HOSTILE, "P3"}
    assert page.locator("#panel .unseen li").all_inner_texts() == ["<i>spur"]
    assert page.locator("#map .ring").first.get_attribute("d").count("M") == 2
    assert page.get_attribute("#map .dark", "d").count("M") == 1
    assert HOSTILE in page.locator("#map text").all_text_contents()
    assert HOSTILE in page.inner_text("header") and HOSTILE in column(page, "name")


def test_a_tuple_whose_dark_buses_were_not_reached_says_so(opened, monkeypatch):
    monkeypatch.setattr("placement.presenting.explain.FIRST_BATCH", 1)
    monkeypatch.setattr("placement.presenting.report.payload.DARK_SECONDS", 0)
    page = opened(placement.analyze(SCENARIO))
    page.click("#panel .choices li:first-child button")
    assert "1 bus left dark" in page.inner_text("#panel")
    page.click("#panel .back")
    page.click("#panel .choices li:last-child button")
    assert "ran out of time" in page.inner_text("#panel")


def test_pan_and_zoom(opened):
    page = opened(placement.analyze(SCENARIO))
    start = box(page, "#map .branch")
    page.mouse.move(*middle(start))
    page.mouse.down()
    page.mouse.move(middle(start)[0] + 40, middle(start)[1], steps=2)
    page.mouse.up()
    assert box(page, "#map .branch")["x"] == pytest.approx(start["x"] + 40, abs=1)
    page.click("#zoom-in")
    assert box(page, "#map .branch")["width"] > 1.5 * start["width"]
    page.click("#zoom-fit")
    assert box(page, "#map .branch") == pytest.approx(start, abs=1)


def test_the_table_sorts_filters_and_selects(opened):
    analysis = placement.analyze(SCENARIO)
    page = opened(analysis)
    assert list(map(int, column(page, "index"))) == sorted(row.index for row in analysis.meters)
    for _ in range(2):
        page.click("#meter-table th button:text-is('number')")
    assert column(page, "number") == list("7654321")
    page.fill("#filter", "<script")
    assert column(page, "name") == [HOSTILE, "P3"]
    page.click("#meter-table tbody tr:last-child")
    assert page.inner_text("#panel h3") == "P3"


def test_a_plan_shows_its_stages_and_its_forecasts(opened):
    scenario = {"network": "case33bw", "meters": "none", "forecasts": "30%", "stages": [1, 1]}
    scenario |= {"sigma": {"flow": "5 kW"}, "budget": 2, "target": {"within": {"flow": "best"}}}
    page = opened(placement.design(scenario))
    assert {"The roll-out", "The grid at each stage"} <= set(page.locator("h2").all_inner_texts())
    assert sorted(column(page, "stage")) == ["1", "2"]
    page.select_option("#colouring", label="Colour by stage")
    assert page.inner_text(".scale:visible").split() == ["stage", "1", "stage", "2"]
    settle(page)
    assert len({meter.get_attribute("fill") for meter in page.locator("#map .meter").all()}) == 2
    assert page.get_attribute("#map .forecast", "d").count("M") == 32


@pytest.mark.parametrize(
    "job",
    [
        lambda: placement.design(SCENARIO),
        lambda: placement.design(SCENARIO, k=4),
        lambda: placement.check(SCENARIO),
        lambda: placement.check(SCENARIO | {"meters": "none"}),
        lambda: placement.tuples(SCENARIO, 2),
        lambda: placement.compare(SCENARIO, sweep=[2, 3]),
    ],
    ids=["design", "out of reach", "check", "no meters", "tuples", "sweep"],
)
def test_every_kind_of_report_opens_with_its_verdict_and_a_place_to_look(opened, job):
    result = job()
    page = opened(result)
    assert page.inner_text("h1") == result.to_json()["verdict"]
    assert page.evaluate("() => [...document.images].every((image) => image.naturalWidth > 0)")
    page.click("#panel .choices button")
    assert box(page, "#map .dark")["width"] > 0


def fills(page, selector, attribute):
    settle(page)
    return {shape.get_attribute(attribute) for shape in page.locator(f"#map {selector}").all()}


def test_a_feeder_is_coloured_by_error_before_and_after_and_in_each_condition(opened):
    design = placement.design(FEEDER, strategy="addition")
    page = opened(design)
    assert "index" not in page.inner_text("#grid")
    assert not fills(page, ".shaded", "stroke") & set(REDS)
    assert set(page.locator("#map .new-name").all_text_contents()) == set(design.units)
    page.select_option("#state", label="before the design")
    assert fills(page, ".shaded", "stroke") & set(REDS)
    for condition, open_branch in [("peak", "3-4"), ("backfed", "1-2")]:
        page.select_option("#condition", label=f"in condition {condition}")
        settle(page)
        shaded = page.locator("#map .shaded").all()
        assert sum(line.get_attribute("d").count("M") for line in shaded) == 3
        assert open_branch not in page.inner_text("#panel")


def test_hardened_meters_are_boxed(opened):
    page = opened(placement.design(LINKED))
    assert page.get_attribute("#map .hardened", "d").count("M") == 2
    assert column(page, "hardened").count("yes") == 2
