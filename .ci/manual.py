"""MkDocs hooks: the README is the manual's front page, and its links give the pages' order."""

import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]


def _readme():
    return (ROOT / "README.md").read_text(encoding="utf-8")


def on_config(config):
    rows = "\n".join(line for line in _readme().splitlines() if line.startswith("|"))
    linked = re.findall(r"\]\(docs/([^)#]+\.md)", rows)
    others = sorted(page.name for page in ROOT.glob("docs/*.md"))
    config.nav = list(dict.fromkeys(["index.md", *linked, *others]))


def on_files(files, config):
    files.append(File.generated(config, "index.md", content=_readme().replace("](docs/", "](")))


def on_page_markdown(markdown, page, config, files):
    """Links to the repository's other files, which the site lacks, become plain text."""
    markdown = markdown.replace("](../README.md", "](index.md")
    folder = ROOT if page.is_homepage else ROOT / "docs"

    def unlink(match):
        target = (folder / match[2]).resolve()
        outside = target.exists() and not target.is_relative_to(ROOT / "docs")
        return match[1] if outside else match[0]

    return re.sub(r"\[([^\]\n]+)\]\(([^)#\s]+)\)", unlink, markdown)
