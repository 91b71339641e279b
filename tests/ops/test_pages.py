"""The monitor's pages in Chromium. Every test also fails on a console error, or a request to another host."""

import json
import re
import shutil
import threading

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright
from scipy.signal import butter, detrend, get_window, sosfilt

from daq.archive import ArchiveWriter
from daq.times import parse_time
from ops.config import Config
from ops.folder import ResultFolder
from ops.jobs.digitize import digitize_tapes, read_sheet
from ops.listing import Listed
from ops.metrics import Metrics
from ops.web.site import Site
from tests.ops.live import configured, listening
from tests.ops.web import Visitor, copied, result_with_first_motions, visiting
from tests.support import T0, free_port, rows, seisdeck, tables, wait_until, written

MARKUP = "<img src=x onerror=alert(1)>"
# The first unbroken upright line in the colour of P, near the top of a canvas.
FIND_PICK = """canvas => {
    const { data } = canvas.getContext("2d").getImageData(0, 20, canvas.width, 5);
    const isP = (k) => data[4 * k] < 20 && Math.abs(data[4 * k + 1] - 114) < 20 && data[4 * k + 3] > 200;
    for (let x = 0; x < canvas.width; x++) if ([0, 1, 2, 3, 4].every((y) => isP(x + y * canvas.width))) return x + 0.5;
}"""


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def page(browser):
    page, faults = browser.new_page(viewport={"width": 1280, "height": 720}, color_scheme="light"), []
    page.on(
        "console",
        lambda message: (
            faults.append(message.text)
            if message.type in ("error", "warning") and "willReadFrequently" not in message.text
            else None
        ),
    )
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on(
        "request", lambda request: None if request.url.startswith("http://127.0.0.1:") else faults.append(request.url)
    )
    yield page
    page.close()
    assert faults == []


def leave(page):
    """Before the server goes, whose absence the browser would report."""
    page.goto("about:blank")


def picture(page, name):
    return page.get_by_role("img", name=name).evaluate("canvas => canvas.toDataURL()")


def test_traces_move_and_an_event_appears_and_its_review_is_published(simulation, page, start, tmp_path):
    port, source = free_port(), {"type": "replay", "files": simulation / "waveforms", "speed": 25}
    run = start("run", configured(tmp_path, simulation, source, mqtt__port=port))
    page.goto(Visitor.of(run).address)
    expect(page.locator("#newest")).to_contain_text("No event yet")
    expect(page.locator("#stations")).to_contain_text(re.compile(r"XX\.SE(sending|triggered)\d+ years0good"))
    pictures = set()
    wait_until(lambda: pictures.add(picture(page, "Traces")) or page.wait_for_timeout(300) or len(pictures) > 3)
    assert max(map(len, pictures)) > 50_000  # bare axes take a fifth of that
    expect(page.locator("#newest a").last).to_contain_text(
        rows(simulation / "truth.csv")[0]["time"][5:16].replace("T", " ")
    )
    expect(page.locator("#funnel")).to_contain_text(re.compile(r"samples[1-9]"))
    with listening(port, "seisdeck/array/events") as (heard, _):
        page.locator("#newest a").last.click()
        expect(page.locator("#status")).to_have_text("provisional")
        name = page.locator("#event").inner_text()
        page.keyboard.press("r")
        wait_until(lambda: any(m["id"] == name and m["event"] is None for _, m, _ in heard))
    page.get_by_role("link", name="Drum").click()
    expect(page.get_by_text("counts apart")).to_be_visible()
    leave(page)
    run.stop()
    assert [(row["event_id"], row["status"]) for row in rows(tmp_path / "out/reviews.csv")] == [(name, "rejected")]
    assert name not in [row["event_id"] for row in rows(tmp_path / "out/catalog.csv")]


def test_a_dragged_pick_moves_the_origin_and_outlasts_a_restart_and_reprocessing(data, page, start, tmp_path):
    network, out = data / "networks/iceland_dike", tmp_path / "out"
    process = "process", network / "waveforms", *tables(network), "--out", out
    seisdeck(*process)
    server, catalog = start("serve", out, "--port", 0), rows(out / "catalog.csv")
    page.goto(Visitor.of(server).address)
    page.locator("tbody a").first.click()
    expect(page.locator("#status")).to_have_text("automatic")
    before, canvas = page.locator("#origin dd").all_inner_texts(), page.get_by_role("img", name="One station")
    wait_until(lambda: len(picture(page, "One station")) > 50_000)
    x, box = canvas.evaluate(FIND_PICK), canvas.bounding_box()
    page.mouse.move(box["x"] + x, box["y"] + 30)
    page.mouse.down()
    page.mouse.move(box["x"] + x + 25, box["y"] + 30, steps=3)
    page.mouse.up()
    expect(page.locator("#history")).to_contain_text(re.compile(r"moved P at Z7\.\w+ by \+0\.1\d\d s"))
    wait_until(lambda: canvas.evaluate(FIND_PICK) == pytest.approx(x + 25, abs=2))
    after = page.locator("#origin dd").all_inner_texts()
    assert (after[0], after[2]) != (before[0], before[2])
    page.keyboard.press("u")
    page.keyboard.press("a")
    expect(page.locator("#event")).to_have_text(catalog[1]["event_id"])
    page.keyboard.press("r")
    expect(page.locator("#event")).to_have_text(catalog[2]["event_id"])
    leave(page)
    server.stop()
    seisdeck(*process, "--config", written(tmp_path / "other.toml", "picker.time_scale = 0.8"))
    page.goto(Visitor.of(start("serve", out, "--port", 0)).address)
    expect(page.locator("tbody tr:has(a):visible").first).to_contain_text("accepted")
    assert parse_time(page.locator("tbody a").nth(1).inner_text()) == pytest.approx(
        parse_time(catalog[2]["time"]), abs=5e8
    )
    page.locator("tbody a").first.click()
    expect(page.locator("#status")).to_have_text("accepted")
    assert page.locator("#origin dd").all_inner_texts()[:5] == after[:5]
    expect(page.locator("#picks tbody tr").first).to_contain_text("P*↑")
    for _ in range(3):
        page.keyboard.press("z")
    expect(page.locator("#status")).to_have_text("automatic")
    leave(page)


def test_keys_act_on_what_is_showing_and_undo_takes_back_a_verdict(processed, page, tmp_path):
    with visiting(copied(processed, tmp_path)) as visitor:
        first, second, *_ = (each["id"] for each in visitor.events())
        page.goto(f"{visitor.address}/#review")
        wait_until(lambda: len(picture(page, "One station")) > 30_000)
        page.get_by_label(re.compile("Uncertainty of P")).first.fill("0.2")
        page.get_by_label(re.compile("Uncertainty of S")).first.click()
        expect(page.locator("#status")).to_have_text("edited")
        page.keyboard.press("Control+a")
        page.keyboard.type("0.05\n")
        expect(page.locator("#history tr")).to_have_text(
            [re.compile("S .* 0.05 s"), re.compile("P .* 0.2 s"), re.compile("auto")]
        )
        page.get_by_role("img", name="One station").hover(position={"x": 300, "y": 30})
        page.keyboard.type("rz")
        expect(page.locator("#history")).to_contain_text("undid")
        assert (page.locator("#event").inner_text(), page.locator("#status").inner_text()) == (first, "edited")
        page.keyboard.press("n")
        expect(page.locator("#event")).to_have_text(second)
        page.keyboard.press("p")
        expect(page.locator("#history")).to_contain_text(re.compile(r"moved P at \S+ by [-+][0-2]\."))
        page.get_by_label("Comment").fill("unsaved")
        page.go_back()
        expect(page.locator("#event")).to_have_text(first)
        wait_until(lambda: visitor.json("event", id=second)["comment"] == "unsaved")
        leave(page)


def test_an_unlocated_detection_is_picked_with_the_pointer(simulation, page, tmp_path):
    strict = written(tmp_path / "strict.toml", "association.min_score = 1000")
    seisdeck("process", simulation / "waveforms", *tables(simulation), "--out", tmp_path / "out", "--config", strict)
    with visiting(tmp_path / "out") as visitor:
        page.goto(visitor.address)
        expect(page.get_by_text("There are no events")).to_be_visible()
        page.get_by_role("button", name=re.compile("[1-9] unlocated detections")).click()
        page.get_by_title("Pick it by hand").first.click()
        canvas = page.get_by_role("img", name="Record section")
        wait_until(lambda: len(picture(page, "Record section")) > 30_000)
        for row in range(3):
            canvas.click(position={"x": 300 + 5 * row, "y": 15 + 50 * row})
        expect(page.locator("#status")).to_have_text("edited")
        expect(page.locator("#picks tbody tr")).to_have_count(3)
        page.keyboard.press("Delete")
        expect(page.locator("#origin")).to_contain_text("too few picks (2 at 2 stations)")
        assert [event["status"] for event in visitor.events()] == ["unlocated"]
        leave(page)


def test_names_and_comments_stay_text_on_a_phone(simulation, page, tmp_path):
    picks = written(tmp_path / "mine.csv", (simulation / "true_picks.csv").read_text().replace("sim1", MARKUP))
    seisdeck("locate", picks, *tables(simulation), "--out", tmp_path / "out")
    site = Site(
        ResultFolder(tmp_path / "out"), Metrics(), amend=lambda array: array.model_copy(update={"name": MARKUP})
    )
    coast = {
        "type": "Feature",
        "properties": {"name": MARKUP},
        "geometry": {"type": "Polygon", "coordinates": [[[140, 39], [149, 39], [149, 45], [140, 45], [140, 39]]]},
    }
    page.set_viewport_size({"width": 375, "height": 700})
    with visiting(site, map=written(tmp_path / "coast.json", json.dumps(coast))) as visitor:
        page.goto(f"{visitor.address}/#review")
        expect(page.locator("#event")).to_have_text(MARKUP)
        page.get_by_label("Comment").fill(MARKUP)
        page.get_by_label("Comment").blur()
        expect(page.locator("#history")).to_contain_text("commented")
        page.reload()
        expect(page.get_by_label("Comment")).to_have_value(MARKUP)
        for view, words in {
            "Review": "History",
            "Traces": "no waveforms",
            "Drum": "no waveforms",
            "Services": "FDSN",
            "Catalogue": "4 events",
        }.items():
            page.get_by_role("link", name=view, exact=True).click()
            expect(page.locator("main")).to_contain_text(words)
            assert page.evaluate("[document.images.length, document.documentElement.scrollWidth]") == [1, 375]
        corner = "canvas => [...canvas.getContext('2d').getImageData(canvas.width - 14, canvas.height - 60, 1, 1).data]"
        wait_until(lambda: page.get_by_role("img", name="Map").evaluate(corner) == [0xEE, 0xEA, 0xDF, 255])  # land
        leave(page)


def test_fifty_thousand_events_are_sorted_and_filtered_with_only_the_rows_in_sight(processed, page, tmp_path):
    folder, values = (
        ResultFolder(copied(processed, tmp_path)),
        np.random.default_rng(0).normal(size=(50_000, 4)).round(3),
    )
    with folder.catalog() as catalog:
        catalog.forget_events([(0, T0)])
        catalog.listing.put(
            Listed(
                str(k),
                0,
                "automatic",
                T0 + k * 10**10,
                41.7 + a / 9,
                145 + b / 9,
                20 + depth,
                size,
                "ML",
                "A",
                1,
                1,
                0,
                1,
                0.1,
                9,
                90,
            )
            for k, (a, b, depth, size) in enumerate(values.tolist())
        )
        catalog.put([])  # which commits
    with visiting(folder.root) as visitor:
        page.goto(visitor.address)
        expect(page.get_by_role("button", name="50,000 events")).to_be_visible()
        page.get_by_role("button", name="Magnitude").click()
        lines = page.locator("tbody tr:has(a):visible")
        expect(lines.first).to_contain_text(f"ML {values[:, 3].max():.1f}")
        page.locator(".long").first.evaluate("list => list.scrollTo(0, 1e9)")
        expect(lines.last).to_contain_text(f"ML \N{MINUS SIGN}{-values[:, 3].min():.1f}")
        assert lines.count() < 40
        page.get_by_label("Least magnitude").fill("3")
        expect(page.get_by_role("button", name=f"{(values[:, 3] >= 3).sum()} of 50,000 events")).to_be_visible()
        plain = picture(page, "Map")
        lines.last.locator("td").nth(1).click()
        wait_until(lambda: picture(page, "Map") != plain)
        leave(page)


def test_a_tape_at_work_shows_its_levels_lock_speed_and_time(simulation, page, tmp_path, monkeypatch):
    folder, metrics, seen, write = ResultFolder(tmp_path), Metrics(), threading.Event(), ArchiveWriter.write
    monkeypatch.setattr(ArchiveWriter, "write", lambda *details: seen.wait(60) and write(*details))
    row = rows(simulation / "tapes.csv")[0] | {"file": simulation / rows(simulation / "tapes.csv")[0]["file"]}
    sheet = read_sheet(
        written(tmp_path / "sheet.csv", f"{','.join(row)}\n{','.join(map(str, row.values()))}\n"), None, folder
    )
    work = threading.Thread(target=digitize_tapes, args=(sheet, folder, Config(), metrics))
    with visiting(Site(folder, metrics, ["tapes"])) as visitor:
        work.start()
        page.goto(visitor.address)
        expect(page.locator(".figures")).to_contain_text(re.compile(r"locked.*day 195, 03:(09|10):\d\d.*Progress35 %"))
        speed = float(re.search(r"Speed([\d.]+)", page.locator(".figures").text_content())[1])
        assert speed == pytest.approx(float(row["speed"]), rel=0.05)
        expect(page.locator(".levels")).to_contain_text(re.compile(r"timepeak \u2212\d+ dB"))
        seen.set()
        expect(page.get_by_text("1 of 1 tape done")).to_be_visible()
        work.join()
        leave(page)


def test_the_pages_filter_and_spectrum_are_scipys(processed, page):
    samples = np.random.default_rng(0).integers(-999, 999, 512).astype(float)
    script = """async samples => {
        const series = new (await import("./static/signal.js")).Series([2, 15]);
        for (const [a, b] of [[0, 300], [250, 512]])
            series.add({ start: a / 100, rate: 100, offset: 1e9, raw: new Float32Array(samples).slice(a, b) });
        return [series.chunks.flatMap((chunk) => [...chunk.values]), [...series.spectrum(1, 64)]];
    }"""
    with visiting(processed) as visitor:
        page.goto(f"{visitor.address}/#services")
        filtered, decibels = page.evaluate(script, samples.tolist())
        leave(page)
    sections = np.vstack([butter(4, 2, "highpass", fs=100, output="sos"), butter(2, 15, fs=100, output="sos")])
    assert np.allclose(filtered, sosfilt(sections, samples - samples[0]), atol=1e-3)
    assert np.allclose(
        decibels, 20 * np.log10(abs(np.fft.rfft(detrend(samples[68:132]) * get_window("hann", 64))[:32])), atol=1e-3
    )


def test_a_mechanism_is_drawn_beside_its_origin(page, tmp_path):
    seisdeck("source", "mechanism", out := result_with_first_motions(tmp_path), "--event", 0)
    with visiting(out) as visitor:
        page.goto(f"{visitor.address}/#review?id=0")
        expect(page.locator("dl.facts").first).to_contain_text(re.compile(r"Mechanism\d+/\d+/\d+ or"))
        red = "canvas => canvas.getContext('2d').getImageData(130, 120, 1, 1).data[0]"
        assert page.locator("canvas.ball").evaluate(red) == 86  # a thrust's middle is compression
        page.goto("about:blank")
