"""The manual as HTML: nothing is lost from the Markdown, and every link leads somewhere."""

import re
from html import unescape
from pathlib import Path

import pytest
from qgis.PyQt.QtCore import QUrl

from elastic_registration.report.manual import manual_files
from elastic_registration.report.markdown import to_html
from scripts import ROOT
from scripts.headless import start_qgis


@pytest.fixture(scope="module")
def files():
    return manual_files(ROOT / "docs")


def test_each_kind_of_markup():
    text = (
        "## The σ of `tps`\n\nA *b* **c `d*`** 2 * 3 <e> [f](g.md) ![h](i.png)\n\n"
        "| j | k |\n|---|---|\n| `l\\|m` | &lt;n |\n\n"
        "1. o\n   p\n\n   ```sh\n   q <r>\n\n   ```\n2. s\n\nt\n- u"
    )
    assert to_html(text, str.upper) == (
        '<h2 id="the-σ-of-tps">The σ of <code>tps</code></h2>'
        "<p>A <em>b</em> <strong>c <code>d*</code></strong> 2 * 3 &lt;e&gt; "
        '<a href="G.MD">f</a> <img src="I.PNG" alt="h"></p>'
        "<table><thead><tr><th>j</th><th>k</th></tr></thead>"
        "<tbody><tr><td><code>l|m</code></td><td>&lt;n</td></tr></tbody></table>"
        "<ol><li><p>o\np</p><pre><code>q &lt;r&gt;\n\n</code></pre></li><li><p>s</p></li></ol>"
        "<p>t</p><ul><li><p>u</p></li></ul>"
    )


def test_no_word_is_lost(files):
    for page in (ROOT / "docs").glob("*.md"):
        html = files["index.html" if page.stem == "README" else f"{page.stem}.html"].decode()
        written = re.sub(r"```\w+|!\[[^]]*\]|(?<=\])\([^()\s]+\)", " ", page.read_text("utf-8"))
        shown = unescape(re.sub(r"<[^>]*>", " ", html.partition("</nav>")[2]))
        words = (re.findall(r"[^\W\d]+", text) for text in (unescape(written), shown))
        assert next(words) == next(words), page.name


def test_every_link_and_picture_is_there_and_none_needs_a_network(files):
    for name in (name for name in files if name.endswith(".html")):
        for kind, link in re.findall(r' (href|src)="([^"]*)"', files[name].decode()):
            page, _, anchor = link.partition("#")
            if kind == "src" or not link.startswith("https://"):
                assert (page or name) in files, (name, link)
                assert not anchor or f'id="{anchor}"'.encode() in files[page or name], (name, link)


def test_in_a_clone_each_algorithm_has_a_page_with_all_its_parameters():
    for algorithm in start_qgis()[1].provider.algorithms():
        page = Path(QUrl(algorithm.helpUrl()).toLocalFile()).read_text("utf-8")
        assert f"elastic:{algorithm.name()}<" in page
        assert all(
            f"<code>{each.name()}</code>" in page for each in algorithm.parameterDefinitions()
        )
