"""Tidy the built site, and fail if a page would fetch anything from another host."""

import re
import sys
from pathlib import Path

SITE = Path(__file__).resolve().parent.parent / "_docs"
# Quarto loads these for any HTML output, and our tables need neither.
SCRIPTS = re.compile(r"<script [^>]*/(jquery|requirejs)@[^>]*></script>|<script[^>]*>define\('jquery'.*?</script>")
# nbdev writes a signature with the module in which each class was run.
MODULES = re.compile(r"\b(__main__|collections\.abc)\.(?=\w)")
FETCHED = re.compile(r"""(?:\ssrc=|<link [^>]*href=|@import\s*(?:url\()?|url\()["']?((?:https?:)?//[^"')\s]+)""")

if __name__ == "__main__":
    for page in [*SITE.rglob("*.html"), *SITE.rglob("*.css"), SITE / "search.json"]:
        text = MODULES.sub("", SCRIPTS.sub("", page.read_text("utf-8")))
        page.write_text(text, "utf-8")
        if found := FETCHED.search(text):
            sys.exit(f"{page.relative_to(SITE)} fetches {found[1]}")
