"""A slider's move against the solve inside it, on P2."""

import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.error import URLError
from urllib.request import urlopen

import numpy as np
from measuring import Row

import glosolpde as gp

MOVES = 30
# From a key press to the frame in which the new picture is shown.
ONE_MOVE = """([handle, key]) => new Promise((done, fail) => {
    setTimeout(() => fail("no new picture came"), 20000);
    const began = performance.now(), shown = () => setTimeout(() => done((performance.now() - began) / 1000));
    const image = document.querySelector("img.widget-image");
    const solving = () => document.querySelector(".widget-html-content").textContent.includes("Solving");
    image.onload = () => solving() || requestAnimationFrame(shown);
    handle.dispatchEvent(new KeyboardEvent("keydown", {key}));
})"""


def recording(log: Path) -> object:
    """The paper's explorer, which writes the seconds of each solve to a file."""
    explorer = gp.explore()
    compute = explorer._compute

    def clocked(**values: object) -> gp.Solution:
        began, solution = time.perf_counter(), compute(**values)
        with log.open("a") as file:
            print(time.perf_counter() - began, file=file)
        return solution

    explorer._compute = clocked
    return explorer


def in_python() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        explorer, moves = recording(log := Path(folder) / "solves"), []
        for horizon in np.linspace(9, 12, MOVES):
            began = time.perf_counter()
            explorer.controls["horizon T"].value = horizon
            moves.append(time.perf_counter() - began)
        yield "A slider's move against its solve (P2), in Python", np.median(moves), np.median(np.loadtxt(log)), 2.5


def _wait_for(address: str) -> None:
    for _ in range(600):
        try:
            return urlopen(f"{address}/api/kernels").close()
        except URLError as error:
            if not isinstance(error.reason, ConnectionError):
                return None
            time.sleep(0.1)
    raise RuntimeError("voila did not start")


def in_a_browser() -> Iterator[Row]:
    import nbformat
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        print("| The browser's row needs chromium on the PATH | | | | | |")
        return
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    address, paths = f"http://127.0.0.1:{port}", [os.path.dirname(sys.executable), os.environ["PATH"]]
    settings = os.environ | {"PATH": os.pathsep.join(paths), "PYTHONPATH": str(Path(__file__).resolve().parent)}
    command = [sys.executable, "-m", "voila", "page.ipynb", "--no-browser", "--Voila.ip=127.0.0.1", f"--port={port}"]
    with TemporaryDirectory() as folder, sync_playwright() as playwright:
        cell = nbformat.v4.new_code_cell("from sliders import Path, recording\nrecording(Path('solves'))")
        kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
        nbformat.write(nbformat.v4.new_notebook(cells=[cell], metadata=kernel), Path(folder) / "page.ipynb")
        with subprocess.Popen(command, cwd=folder, env=settings, stderr=subprocess.DEVNULL) as server:
            try:
                _wait_for(address)
                quiet = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
                page = playwright.chromium.launch(executable_path=chromium, args=quiet).new_page()
                page.route(lambda url: not url.startswith((address, "blob:")), lambda route: route.abort())
                page.goto(address)
                handle = page.locator(".widget-slider", has_text="horizon T").locator(".noUi-handle").element_handle()
                moves = []
                for k in range(MOVES):
                    page.wait_for_timeout(300)
                    moves.append(page.evaluate(ONE_MOVE, [handle, "ArrowLeft" if k // 3 % 2 else "ArrowRight"]))
            finally:
                server.terminate()
        yield (
            "The same in Chromium, until the picture shows",
            np.median(moves),
            np.median(np.loadtxt(Path(folder) / "solves")),
            2.5,
        )
