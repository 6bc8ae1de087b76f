import re
from pathlib import Path

from tools.write_reference import PAGE, reference

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md")]


def test_the_reference_is_current():
    assert PAGE.read_text(encoding="utf-8") == reference(), "run python tools/write_reference.py"


def test_links_lead_somewhere():
    broken = []
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
            target = page.parent / file if file else page
            if not target.exists():
                broken.append((page.name, file))
            elif anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
                if anchor not in [re.sub(r"[^\w -]", "", x).replace(" ", "-") for x in headings]:
                    broken.append((page.name, file, anchor))
    assert not broken


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
