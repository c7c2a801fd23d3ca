"""Finds the manual's pages and the code blocks in them."""
import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text(), re.DOTALL | re.MULTILINE)


def flags_of(block):
    """The flags of the skerryd command on a block's first line."""
    program, *flags = block.splitlines()[0].removeprefix("$ ").split()
    assert program == "skerryd"
    return flags
