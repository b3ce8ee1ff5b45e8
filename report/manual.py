"""The manual as HTML pages that need no network, from the Markdown of the folder docs."""

from __future__ import annotations

import re
from pathlib import Path

from .html import Markup, tag
from .markdown import to_html

FRONT_PAGE = "index.html"
_REFERENCE, _SHARED = "algorithms", "Parameters of every warp"
_MENU = {
    "The manual": FRONT_PAGE,
    "Tutorial": "tutorial.html",
    "The dock": "dock.html",
    "Algorithms": f"{_REFERENCE}.html",
}
_STYLE = """
:root { color-scheme: light dark; --line: #8885; --tint: #8882; }
body { font: 16px/1.55 system-ui, "Segoe UI", "DejaVu Sans", sans-serif; max-width: 920px;
  margin: 0 auto 4rem; padding: 0 1.2rem; overflow-wrap: break-word; }
nav { padding: .8rem 0; border-bottom: 1px solid var(--line); }
nav a { margin-left: 1.2rem; }
a { color: #2b7bc4; }
h2 { margin-top: 2rem; border-bottom: 1px solid var(--line); }
li p { margin: .2rem 0; }
img { max-width: 100%; border: 1px solid var(--line); }
code { font-size: .88em; background: var(--tint); padding: .1em .25em; border-radius: 3px; }
pre { background: var(--tint); padding: .7rem 1rem; overflow-x: auto; }
pre code { background: none; padding: 0; }
table { border-collapse: collapse; width: 100%; font-size: .92rem; margin: 1rem 0; }
th, td { padding: .25rem .5rem; text-align: left; vertical-align: top;
  border-bottom: 1px solid var(--line); }
"""


def algorithm_page(algorithm: str) -> str:
    """A page of its own, since Windows drops the anchor from the address of a file."""
    return f"algorithm-{algorithm}.html"


def manual_files(docs: Path) -> dict[str, bytes]:
    """The pages and their pictures, by their paths in the manual's folder."""
    texts = {file.name: file.read_text("utf-8") for file in sorted(docs.glob("*.md"))}
    pages = {_relink(name): text for name, text in texts.items()}
    pages |= _algorithm_pages(texts[f"{_REFERENCE}.md"])
    pictures = {f"images/{file.name}": file.read_bytes() for file in sorted(docs.glob("images/*"))}
    return {name: _page(text) for name, text in pages.items()} | pictures


def _algorithm_pages(reference: str) -> dict[str, str]:
    parts = re.split(r"^## (.+)\n", reference, flags=re.M)
    sections = dict(zip(parts[1::2], parts[2::2]))
    titles = dict(re.findall(r"^\| \[`(\w+)`\]\(#\w+\) \| (.+?) \|", parts[0], re.M))
    pages = {}
    for name, title in titles.items():
        shared = f"\n## {_SHARED}\n{sections[_SHARED]}" if name.startswith("warp_") else ""
        pages[algorithm_page(name)] = f"# {title}\n\n`elastic:{name}`\n{sections[name]}{shared}"
    return pages


def _relink(target: str) -> str:
    return re.sub(r"^([\w-]+)\.md\b", r"\1.html", target).replace("README.html", FRONT_PAGE)


def _page(text: str) -> bytes:
    title = text.partition("\n")[0].lstrip("# ")
    head = [
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"{title} · Elastic Registration"),
        tag("style", Markup(_STYLE)),
    ]
    links = (tag("a", label, href=page) for label, page in _MENU.items())
    body = [tag("nav", tag("b", "Elastic Registration"), links), to_html(text, _relink)]
    document = tag("html", tag("head", head), tag("body", body), lang="en")
    return f"<!DOCTYPE html>\n{document}\n".encode()
