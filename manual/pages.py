"""Fill in the pages' parts between `<!-- generated: MODULE.FUNCTION ARGUMENTS -->` and `<!-- end -->`."""

import re
from pathlib import Path

from expandercs.atomic import atomic_path
from manual import CHECKOUT, DOCS, headlines, results, speeds, verdicts

PAGES = (CHECKOUT / "README.md", *sorted(DOCS.rglob("*.md")))
_WRITERS = {"headlines": headlines, "results": results, "speeds": speeds, "verdicts": verdicts}
_PART = re.compile(r"(<!-- generated: (\w+)\.(\w+)((?: \w+)*) -->).*?(<!-- end -->)", re.DOTALL)


def regenerated(page: Path) -> str:
    def fill(part: re.Match[str]) -> str:
        opening, module, name, arguments, closing = part.groups()
        if not hasattr(_WRITERS.get(module), name):
            raise ValueError(f"{page.name} asks for {module}.{name}, which the package `manual` does not define")
        text = getattr(_WRITERS[module], name)(*arguments.split())
        gap = "\n\n" if "\n" in text else ""
        return gap.join([opening, text, closing])

    return _PART.sub(fill, page.read_text(encoding="utf-8"))


def rewrite_pages() -> None:
    for page, text in {page: regenerated(page) for page in PAGES}.items():
        if text != page.read_text(encoding="utf-8"):
            with atomic_path(page) as scratch:
                scratch.write_text(text, encoding="utf-8")
