"""Run notebooks in place, so that readers and the site see their figures: all, or those named."""

import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOKS = Path(__file__).resolve().parent.parent / "nbs"


def is_still(output: dict) -> bool:
    """False for a widget, which is dead without a kernel, and for what is left of a progress bar."""
    return output.get("data", True) and "application/vnd.jupyter.widget-view+json" not in output.get("data", {})


def run(path: Path) -> None:
    notebook, began = nbformat.read(path, as_version=4), time.perf_counter()
    # The selection shares its cells with the notebook, so the outputs land there.
    chosen = nbformat.NotebookNode(notebook, cells=[c for c in notebook.cells if "#| eval: false" not in c.source])
    client = NotebookClient(chosen, record_timing=False, coalesce_streams=True)
    client.execute(cwd=path.parent)
    notebook.metadata.pop("widgets", None)
    for cell in (cell for cell in notebook.cells if cell.get("outputs")):
        cell.outputs = list(filter(is_still, cell.outputs))
    nbformat.write(notebook, path)
    print(f"{time.perf_counter() - began:5.1f} s  {path.relative_to(NOTEBOOKS)}")


if __name__ == "__main__":
    for path in [Path(name).resolve() for name in sys.argv[1:]] or sorted(NOTEBOOKS.rglob("*.ipynb")):
        run(path)
