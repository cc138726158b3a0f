"""Build the README, and the book in `_docs/`, from the notebooks and their stored outputs. No check is run.

The notebooks are rewritten for quarto in `_proc/`, rendered, and the pages are then tidied.
"""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode

ROOT = Path(__file__).resolve().parent.parent
STAGING = ROOT / "_proc"
SITE = ROOT / "_docs"
REFERENCE = "guide/07_reference"

HIDDEN = re.compile(r"^#\| (hide|default_exp)\b", re.MULTILINE)
EXPORT = re.compile(r"^#\| exports?\n", re.MULTILINE)
# Quarto loads these for any HTML output, and our tables need neither.
SCRIPTS = re.compile(r"<script [^>]*/(jquery|requirejs)@[^>]*></script>|<script[^>]*>define\('jquery'.*?</script>")
FETCHED = re.compile(r"""(?:\ssrc=|<link [^>]*href=|@import\s*(?:url\()?|url\()["']?((?:https?:)?//[^"')\s]+)""")


def front_matter(heading: str) -> NotebookNode:
    """The cell from which quarto takes a page's title and description, given a notebook's first cell."""
    title, _, summary = heading.removeprefix("# ").partition("\n\n> ")
    return nbformat.v4.new_raw_cell(f"---\ntitle: {json.dumps(title)}\ndescription: {json.dumps(summary)}\n---")


def shown_code(source: str) -> str:
    """A code cell as the site shows it: without the exporter's directive, and folded if it sets up a module."""
    is_exported = EXPORT.match(source)
    source = EXPORT.sub("", source)
    if is_exported and source.startswith(("import ", "from ")) and not re.search(r"^(def|class) ", source, re.M):
        return '#| code-fold: true\n#| code-summary: "Imports and constants"\n' + source
    return source


def stage(path: Path) -> None:
    """Rewrite the copy of a notebook at `path` for quarto. Only the reference is run, to read the signatures."""
    notebook = nbformat.read(path, as_version=4)
    if path == STAGING / f"{REFERENCE}.ipynb":
        NotebookClient(notebook).execute()
    heading, *cells = notebook.cells
    cells = [cell for cell in cells if cell.cell_type != "code" or not HIDDEN.search(cell.source)]
    for cell in cells:
        if cell.cell_type == "code":
            cell.source = shown_code(cell.source)
    notebook.cells = [front_matter(heading.source), *cells]
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "python3", "language": "python"}
    nbformat.write(notebook, path)


def rank_names_first(index: Path) -> None:
    """Title each entry of the reference by its own name in the search `index`, so that a search for it leads there."""
    # A hit in the whole page would be listed above its entries.
    entries = [entry for entry in json.loads(index.read_text("utf-8")) if entry["href"] != f"{REFERENCE}.html"]
    for entry in entries:
        if entry["href"].startswith(REFERENCE):
            entry["title"] = entry["section"]
    index.write_text(json.dumps(entries), "utf-8")


def keep_local(page: Path) -> None:
    """Drop the scripts that a `page` does not need, and fail if it would still fetch anything from another host."""
    text = SCRIPTS.sub("", page.read_text("utf-8"))
    page.write_text(text, "utf-8")
    found = FETCHED.search(text)
    if found:
        sys.exit(f"{page.relative_to(SITE)} fetches {found[1]}")


def build_readme() -> None:
    """Write `README.md` and its figures from the book's first page."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        stage(Path(shutil.copy(ROOT / "nbs" / "index.ipynb", folder)))
        render = "quarto render index.ipynb --to gfm --output README.md --no-execute --metadata wrap:preserve"
        subprocess.run(render.split(), cwd=folder, check=True)
        text = (folder / "README.md").read_text("utf-8")
        shutil.copytree(folder / "index_files", ROOT / "index_files", dirs_exist_ok=True)
    # The site's links start at nbs/, the README's at the checkout.
    text = re.sub(r"\]\(([^):]+\.ipynb)\)", r"](nbs/\1)", text)
    (ROOT / "README.md").write_text(f"<!-- Made from nbs/index.ipynb by `make docs`. -->\n\n{text}", "utf-8")


def build_site() -> None:
    """Write `_docs/`. Quarto counts the pages as it goes."""
    for folder in (STAGING, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(ROOT / "nbs", STAGING, ignore=shutil.ignore_patterns(".*", "__*"))
    for path in STAGING.rglob("*.ipynb"):
        stage(path)
    subprocess.run(["quarto", "render", "--no-execute"], cwd=STAGING, check=True)
    shutil.move(STAGING / SITE.name, SITE)
    rank_names_first(SITE / "search.json")
    for page in [*SITE.rglob("*.html"), *SITE.rglob("*.css")]:
        keep_local(page)


if __name__ == "__main__":
    build_readme()
    build_site()
