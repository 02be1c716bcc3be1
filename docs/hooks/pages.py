"""Builds the site from pages that are written to be read in the repository too."""

import html
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[2]
OUTSIDE_DOCS = ("*.md", "LICENSE", "CITATION.cff", "notebooks/*.ipynb")
_FORMULA = re.compile(r'(<(span|div) class="arithmatex">)\\[(\[](.*?)\\[)\]](?=</\2>)', re.DOTALL)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """The README is the home page, and what it links to comes along."""
    for path in (path for pattern in OUTSIDE_DOCS for path in sorted(ROOT.glob(pattern))):
        name = path.relative_to(ROOT).as_posix()
        files.append(File.generated(config, name, abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """In the site, the repository's root and docs/ are one folder."""
    if page.file.generated_by:
        return markdown.replace("](docs/", "](")
    up = "../" * page.file.src_uri.count("/")
    markdown = markdown.replace(f"]({up}../", f"]({up}")
    return markdown.replace("<details>", '<details markdown="1">')


def on_page_content(content: str, **_: Any) -> str:
    """Formulas become MathML, which a browser draws without fetching a script."""

    def drawn(found: re.Match[str]) -> str:
        display = "block" if found[2] == "div" else "inline"
        latex = html.unescape(found[3]).replace("{aligned}", "{split}")  # the name that it knows
        formula = convert(latex, display=display)
        return found[1] + formula.replace(r"\_", "_")  # which it leaves escaped in \text

    return _FORMULA.sub(drawn, content)
