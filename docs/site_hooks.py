"""MkDocs hooks: the README is the site's first page, and the API reference lists what the package exports."""

import re
from pathlib import Path

from mkdocs.structure.files import File

import expandercs as xcs

README = Path(__file__).parents[1] / "README.md"


def on_files(files, config):
    home = re.sub(r"\]\((?!https?:)", "](../", README.read_text(encoding="utf-8")).replace("](../docs/", "](")
    entries = [f"::: {getattr(xcs, name).__module__}.{name}" for name in xcs.__all__]
    files.append(File.generated(config, "index.md", content=home))
    files.append(File.generated(config, "api.md", content="\n\n".join(["# API reference", *entries])))
    return files


def on_page_markdown(markdown, page, **_):
    """A link to the source code has no target in the site, so only its text stays."""
    outside = re.escape("../" * (page.file.src_uri.count("/") + 1))
    return re.sub(rf"\[([^]]*)\]\({outside}[^)]*\)", r"\1", markdown)
