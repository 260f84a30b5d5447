"""MkDocs hooks that give the site the repository's layout, so that a link works in both."""

import ast
import re
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[1]
PUBLISHED = (
    "*.md", "CITATION.cff", "LICENSE", "docs/*.js", "docs/*.md", "docs/pictures/*",
    "experiments/README.md", "features/*.md", "models/*.md",
)  # fmt: skip
_NAMES_MARK = re.compile(r"<!-- names of ([\w.]+) -->")
_OPENING_COMMENT = re.compile(r"\A<!--.*?-->\s*", re.DOTALL)
_PRIVATE_TOOLTIP = re.compile(r' title="[^"]*stressml[\w.]*\._[^"]*"')
_TABLE_ROW = re.compile(r"^\|.*$", re.MULTILINE)
_CODE = re.compile(r"`[^`]*`")


def on_config(config: MkDocsConfig) -> None:
    config.nav = _expanded(config.nav)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Keep the theme's files, and take the pages from the root instead of from docs/."""
    theme = [file for file in files if file.src_dir != config.docs_dir]
    own = [
        File(path, str(ROOT), config.site_dir, config.use_directory_urls)
        for pattern in PUBLISHED
        for path in _matching(pattern)
    ]
    return Files([*theme, *own])


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    markdown = _OPENING_COMMENT.sub("", markdown)  # MkDocs looks for the title in the first line.
    markdown = _NAMES_MARK.sub(lambda mark: _reference(mark[1]), markdown)
    return _TABLE_ROW.sub(lambda row: _with_plain_bars(row[0]), markdown)


def on_post_page(output: str, page: Page, config: MkDocsConfig) -> str:
    return _PRIVATE_TOOLTIP.sub("", output)


def _matching(pattern: str) -> list[str]:
    """A folder's README comes first."""
    paths = sorted(ROOT.glob(pattern), key=lambda path: (path.stem != "README", path.name))
    return [path.relative_to(ROOT).as_posix() for path in paths]


def _expanded(entries: list[Any]) -> list[Any]:
    """The navigation, with each pattern such as ``features/*.md`` replaced by its pages."""
    found: list[Any] = []
    for entry in entries:
        if isinstance(entry, str):
            found += _matching(entry) if "*" in entry else [entry]
        else:
            ((title, under),) = entry.items()
            found.append({title: _expanded(under) if isinstance(under, list) else under})
    return found


def _reference(package: str) -> str:
    """An entry for each name in ``__all__``, which is read without importing the package."""
    source = ROOT.joinpath(*package.split("."), "__init__.py").read_text(encoding="utf-8")
    (names,) = (
        ast.literal_eval(node.value)
        for node in ast.parse(source).body
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__"
    )
    functions_first = sorted(names, key=lambda name: (name[0].isupper(), name.lower()))
    return "\n\n".join(f"::: {package}.{name}" for name in functions_first)


def _with_plain_bars(row: str) -> str:
    """GitHub needs a backslash before a bar in a table's code. MkDocs would show it."""
    return _CODE.sub(lambda code: code[0].replace("\\|", "|"), row)
