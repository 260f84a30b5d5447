"""Build the manual as a site, in site/. A broken link or anchor stops the build.

Zensical gets a copy of the pages in the repository's layout, so that a link works in both.
"""

import ast
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli_w

ROOT = Path(__file__).resolve().parents[1]
SETTINGS = "docs/zensical.toml"
PAGES = ("*.md", "docs/*.md", "experiments/README.md", "features/*.md", "models/*.md")
ATTACHMENTS = ("CITATION.cff", "LICENSE", "docs/*.js", "docs/pictures/*")
# Its signature would spell out the declaration of every setting. options.md lists them.
_API_OPTIONS = {"Settings": "\n    options: {merge_init_into_class: false}"}
_NAMES_MARK = re.compile(r"<!-- names of ([\w.]+) -->")
_OPENING_COMMENT = re.compile(r"\A<!--.*?-->\s*", re.DOTALL)
_PRIVATE_TOOLTIP = re.compile(r' title="[^"]*stressml[\w.]*\._[^"]*"')
_LINKED_FILE = re.compile(r"\]\((?!\w+:)([^)#\s]+)")
_TABLE_ROW = re.compile(r"^\|.*$", re.MULTILINE)
_CODE = re.compile(r"`[^`]*`")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        project = Path(scratch)
        (project / "zensical.toml").write_text(tomli_w.dumps(_settings()), encoding="utf-8")
        _copy_sources(project / "docs")
        _check_linked_files(project / "docs")
        command = [sys.executable, "-m", "zensical", "build", "--strict"]
        if subprocess.run(command, cwd=project).returncode:
            sys.exit("The site was not built. Mend the pages that are named above.")
        api_page = project / "site/docs/api.html"
        html = api_page.read_text(encoding="utf-8")
        api_page.write_text(_PRIVATE_TOOLTIP.sub("", html), encoding="utf-8")
        if (ROOT / "site").exists():
            shutil.rmtree(ROOT / "site")
        shutil.move(project / "site", ROOT / "site")
    print("Open site/index.html.")


def _settings() -> dict[str, Any]:
    """Return Zensical's settings, after checking that the navigation lists exactly the pages."""
    settings = tomllib.loads((ROOT / SETTINGS).read_text(encoding="utf-8"))
    project = settings["project"]
    project["plugins"]["mkdocstrings"]["handlers"]["python"]["paths"] = [str(ROOT)]
    project["nav"] = _expand_patterns(project["nav"])
    listed, pages = set(_listed_pages(project["nav"])), set(_matching(*PAGES))
    if pages - listed:
        sys.exit(f"Add to `nav` in {SETTINGS}: {', '.join(sorted(pages - listed))}")
    if listed - pages:
        sys.exit(f"`nav` in {SETTINGS} names no such page: {', '.join(sorted(listed - pages))}")
    return settings


def _matching(*patterns: str) -> list[str]:
    """Return the paths that match, from the repository's root. A README comes first."""
    paths = [path for pattern in patterns for path in ROOT.glob(pattern)]
    paths.sort(key=lambda path: (path.stem != "README", path.name))
    return [path.relative_to(ROOT).as_posix() for path in paths]


def _expand_patterns(entries: list[Any]) -> list[Any]:
    """Replace each pattern in the navigation, such as ``features/*.md``, by its pages."""
    expanded: list[Any] = []
    for entry in entries:
        if isinstance(entry, str):
            expanded += _matching(entry) if "*" in entry else [entry]
        else:
            ((title, under),) = entry.items()
            expanded.append({title: _expand_patterns(under) if isinstance(under, list) else under})
    return expanded


def _listed_pages(entry: Any) -> Iterator[str]:
    if isinstance(entry, str):
        yield entry
    else:
        for under in entry.values() if isinstance(entry, dict) else entry:
            yield from _listed_pages(under)


def _copy_sources(folder: Path) -> None:
    for name in _matching(*PAGES, *ATTACHMENTS):
        source, copy = ROOT / name, folder / name
        copy.parent.mkdir(parents=True, exist_ok=True)
        if source.suffix == ".md":
            copy.write_text(_adapt_page(source.read_text(encoding="utf-8")), encoding="utf-8")
        else:
            shutil.copyfile(source, copy)


def _check_linked_files(folder: Path) -> None:
    """Refuse a link to a file that the site lacks. Zensical checks only pages and pictures."""
    broken = [
        f"{page.relative_to(folder)} links to {target}, which is not on the site."
        for page in folder.rglob("*.md")
        for target in _LINKED_FILE.findall(page.read_text(encoding="utf-8"))
        if not (page.parent / target).is_file()
    ]
    if broken:
        sys.exit("\n".join(broken))


def _adapt_page(markdown: str) -> str:
    markdown = _OPENING_COMMENT.sub("", markdown)  # The title must be the first line.
    markdown = _NAMES_MARK.sub(lambda mark: _api_entries(mark[1]), markdown)
    return _TABLE_ROW.sub(lambda row: _with_plain_bars(row[0]), markdown)


def _api_entries(package: str) -> str:
    """Return an entry for each name in ``__all__``, which is read without importing the package."""
    source = ROOT.joinpath(*package.split("."), "__init__.py").read_text(encoding="utf-8")
    (names,) = (
        ast.literal_eval(node.value)
        for node in ast.parse(source).body
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__"
    )
    functions_first = sorted(names, key=lambda name: (name[0].isupper(), name.lower()))
    return "\n\n".join(
        f"::: {package}.{name}{_API_OPTIONS.get(name, '')}" for name in functions_first
    )


def _with_plain_bars(row: str) -> str:
    """GitHub needs a backslash before a bar in a table's code. Zensical would show it."""
    return _CODE.sub(lambda code: code[0].replace("\\|", "|"), row)


if __name__ == "__main__":
    main()
