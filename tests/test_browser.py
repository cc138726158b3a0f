"""The sliders, served by voila and moved in Chromium."""

import os
import shutil
import socket
import subprocess
import sys
import time

import nbformat
import pytest

pytestmark = pytest.mark.browser
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture
def address(tmp_path):
    cell = nbformat.v4.new_code_cell("import glosolpde as gp\ngp.explore()")
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    nbformat.write(nbformat.v4.new_notebook(cells=[cell], metadata=kernel), tmp_path / "sliders.ipynb")
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    options = ["--no-browser", "--Voila.ip=127.0.0.1", f"--port={port}"]
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    command = [sys.executable, "-m", "voila", "sliders.ipynb", *options]
    with subprocess.Popen(command, cwd=tmp_path, env=os.environ | {"PATH": path}) as server:
        try:
            for _ in range(600):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0 or server.poll() is not None:
                        break
                time.sleep(0.1)
            yield f"http://127.0.0.1:{port}"
        finally:
            server.terminate()


def test_sliders_update_one_figure_in_place(address, tmp_path):
    from playwright.sync_api import expect, sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "make test-browser needs chromium on the PATH"
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        page = browser.new_page(viewport={"width": 1024, "height": 800})
        page.route(lambda url: not url.startswith((address, "blob:")), lambda route: route.abort())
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
        browser.close()
