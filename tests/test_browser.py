"""The sliders, served by voila and JupyterLab, and moved in Chromium."""

import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import nbformat
import pytest

pytestmark = pytest.mark.browser
LAB = [
    "--ip=127.0.0.1",
    "--allow-root",
    "--IdentityProvider.token=",
    "--LabApp.news_url=",
    "--LabApp.extension_manager=readonly",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
]
PICTURE = "async () => (await fetch(document.querySelector('img.widget-image').src)).text()"
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@contextmanager
def served(folder, code, *program):
    """A page in Chromium, and the address at which a `program` serves a notebook with this cell, or list of them."""
    from playwright.sync_api import expect, sync_playwright

    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    cells = [nbformat.v4.new_code_cell(one) for one in ([code] if isinstance(code, str) else code)]
    notebook = nbformat.v4.new_notebook(cells=cells, metadata=kernel)
    nbformat.write(notebook, folder / "sliders.ipynb")
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    chromium, address = shutil.which("chromium") or shutil.which("chromium-browser"), f"http://127.0.0.1:{port}"
    assert chromium, "make test-browser needs chromium on the PATH"
    env = dict.fromkeys(["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR"], str(folder / "jupyter"))
    env["PATH"] = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    command = [sys.executable, "-m", *program, "--no-browser", f"--port={port}"]
    expect.set_options(timeout=120_000)
    with subprocess.Popen(command, cwd=folder, env=os.environ | env) as server, sync_playwright() as playwright:
        try:
            for _ in range(600):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0 or server.poll() is not None:
                        break
                time.sleep(0.1)
            page = playwright.chromium.launch(executable_path=chromium, args=QUIET).new_page()
            page.route(lambda url: not url.startswith((address, "blob:")), lambda route: route.abort())
            yield page, address
        finally:
            server.terminate()


def test_sliders_update_one_figure_in_place(tmp_path):
    from playwright.sync_api import expect

    code = "import glosolpde as gp\ngp.explore()"
    with served(tmp_path, code, "voila", "sliders.ipynb", "--Voila.ip=127.0.0.1") as (page, address):
        page.set_viewport_size({"width": 1024, "height": 800})
        page.goto(address)
        words, image = page.locator(".widget-html-content"), page.locator("img.widget-image")
        expect(words).to_contain_text("optimal: worst-case cost in [1.571")
        place = image.bounding_box()
        assert image.evaluate("image => image.naturalWidth") > 0 and place["x"] + place["width"] <= 1024
        assert page.evaluate("document.documentElement.scrollWidth") <= 1024

        def drag(name, share):
            slider, before = page.locator(".widget-slider", has_text=name), image.get_attribute("src")
            track = slider.locator(".noUi-base").bounding_box()
            slider.locator(".noUi-handle").hover()
            page.mouse.down()
            page.mouse.move(track["x"] + share * track["width"], track["y"], steps=5)
            page.mouse.up()
            expect(image).not_to_have_attribute("src", before)
            expect(words).not_to_contain_text("Solving")
            page.wait_for_function(f"async () => !(await ({PICTURE})()).includes('Solving')")
            assert image.count() == 1 and image.bounding_box() == place

        for share in (0.3, 0.7, 0.5):
            drag("horizon T", share)
            expect(words).to_contain_text("optimal")
        page.screenshot(path=tmp_path / "solved.png")
        drag("error bound", 1)
        expect(words).to_contain_text("wider than the delivered range")
        page.screenshot(path=tmp_path / "infeasible.png")
        page.locator(".widget-dropdown", has_text="example").locator("select").select_option(label="RAD")
        expect(words).to_contain_text("optimal: worst-case cost in [0.000242")
        grid = page.locator(".widget-dropdown", has_text="grid n").locator("select")
        grid.select_option(label="50")
        expect(words).to_contain_text("FiniteDifference")
        grid.select_option(label="spectral")
        expect(words).to_contain_text("Spectral")
        expect(grid).to_have_value("spectral")


def test_a_reopened_notebook_shows_the_picture_and_no_error(tmp_path):
    from playwright.sync_api import expect

    code = """import glosolpde as gp
gp.solve(gp.examples.p1(), progress=True)
gp.explore(gp.examples.slab, horizon=(18000.0, 25200.0), units={"horizon": "s"})"""
    with served(tmp_path, code, "jupyterlab", *LAB) as (page, address):
        page.set_viewport_size({"width": 1280, "height": 800})
        page.goto(f"{address}/doc/tree/sliders.ipynb")
        expect(page.get_by_text("| Idle")).to_be_attached()
        page.locator(".jp-Cell .cm-content").click()
        page.keyboard.press("Control+Enter")
        words, still = page.locator(".widget-html-content"), page.locator(".glosolpde-still")
        expect(words).to_contain_text("optimal")
        expect(still).to_be_hidden()
        page.locator(".widget-readout").fill("18000")
        page.keyboard.press("Enter")
        expect(words).to_contain_text("InfeasibleError")
        assert page.locator("img.widget-image").bounding_box()["y"] < 500  # the reason is at the top of the picture
        page.screenshot(path=tmp_path / "infeasible.png")
        page.locator(".widget-readout").fill("24000")
        page.keyboard.press("Enter")
        expect(still).to_contain_text("horizon (s) = 24000")
        page.screenshot(path=tmp_path / "live.png")
        with page.expect_response(lambda response: response.request.method == "PUT" and "contents" in response.url):
            page.keyboard.press("Control+s")
        shutil.copy(tmp_path / "sliders.ipynb", tmp_path / "saved.ipynb")
        page.goto(f"{address}/doc/tree/saved.ipynb")
        expect(page.get_by_text("model not found")).to_be_attached()
        expect(page.get_by_text("model not found")).to_be_hidden()
        expect(still.locator("img")).to_be_visible()
        page.screenshot(path=tmp_path / "reopened.png")


def picture_with(page, word):
    """The text of the explorer's picture, once it holds a word."""
    for _ in range(1200):
        if word in (text := page.evaluate(PICTURE)):
            return text
        page.wait_for_timeout(100)
    raise AssertionError(f"the picture never said {word!r}")


def test_the_stop_button_ends_a_slider_and_a_run_of_all_cells(tmp_path):
    from playwright.sync_api import expect

    sliders = """import time, glosolpde as gp
tried = []
def slab(horizon=24000.0):
    tried.append(horizon)
    for _ in range(6000 * (horizon < 23000)):
        time.sleep(0.1)
    return gp.examples.slab(horizon=horizon)
gp.explore(slab, horizon=(18000.0, 25200.0))"""
    search = """print("tried", tried)
def waiting(attempt):
    if attempt.horizon < 40000:
        print("under way")
        time.sleep(600)
gp.shortest(lambda t: gp.examples.slab(horizon=t), (15000, 40000), progress=waiting)"""
    with served(tmp_path, [sliders, search, "print('it went', 'on')"], "jupyterlab", *LAB) as (page, address):
        page.set_viewport_size({"width": 1280, "height": 800})
        page.goto(f"{address}/doc/tree/sliders.ipynb")
        expect(page.get_by_text("| Idle")).to_be_attached()
        stop = page.locator("[data-command='notebook:interrupt-kernel']").first
        page.locator(".jp-Cell .cm-content").first.click()
        page.keyboard.press("Control+Enter")
        expect(page.locator(".widget-html-content")).to_contain_text("optimal")
        for horizon in ("22000", "21000", "20000"):
            page.locator(".widget-readout").fill(horizon)
            page.keyboard.press("Enter")
        assert "optimal" not in picture_with(page, "Solving")
        assert page.locator("img.widget-image").bounding_box()["y"] < 700
        page.screenshot(path=tmp_path / "solving.png")
        stop.click()
        picture_with(page, "Stopped")
        expect(page.get_by_text("| Idle")).to_be_attached()
        page.screenshot(path=tmp_path / "stopped.png")

        page.locator(".jp-Cell .cm-content").nth(1).click()
        page.get_by_role("menuitem", name="Run", exact=True).click()
        page.get_by_text("Run Selected Cell and All Below").click()
        outputs = page.locator(".jp-OutputArea-output")
        expect(outputs.filter(has_text="under way")).to_contain_text("tried [24000.0, 22000.0]")
        stop.click()
        expect(outputs.filter(has_text="Interrupted: stopped")).to_be_attached()
        expect(page.get_by_text("| Idle")).to_be_attached()
        expect(outputs.filter(has_text="it went on")).to_have_count(0)
        page.screenshot(path=tmp_path / "interrupted.png")
