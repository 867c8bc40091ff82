import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
NUMBER = r"\d+(?:[.,]\d+)*"


def test_each_figure_in_the_readme_stands_on_an_evidence_page():
    claims = (ROOT / "README.md").read_text(encoding="utf-8").split("## Figures")[1].split("## ")[0]
    pages = (ROOT / "docs" / f"{name}.md" for name in ("validation", "verification", "performance"))
    evidence = set(re.findall(NUMBER, " ".join(page.read_text(encoding="utf-8") for page in pages)))
    assert set(re.findall(NUMBER, claims)) <= evidence
    standard_cases = claims.split("Standard cases")[1].split("\n- ")[0]
    assert "`lab`" in standard_cases
    assert "0.8 m" in standard_cases


def test_every_link_between_pages_leads_to_a_file():
    for page in (ROOT / "README.md", *(ROOT / "docs").rglob("*.md")):
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
