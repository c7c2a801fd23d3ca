"""The manual's transcripts run as they are printed, and its links lead somewhere."""
import re

import pytest

from manual import DOCS, PAGES, ROOT, blocks, flags_of


def without_cas(line):
    """CAS values begin at a random number."""
    return re.sub(rb"^(VALUE \S+ \d+ \d+) \d+", rb"\1 CAS", line)


@pytest.mark.parametrize("transcript", [
    pytest.param(block, id=page.name) for page in PAGES for block in blocks(page, "console")])
def test_transcript(start, transcript, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # A transcript may name a folder for its data.
    connection = start(*flags_of(transcript)).connect()
    for line in transcript.encode().splitlines()[1:]:
        if line.startswith(b">"):
            connection.send(line[2:] + b"\r\n")
        else:
            assert without_cas(connection.line()) == without_cas(line)
    assert connection.is_in_step()


def prose(page):
    return re.sub(r"^```.*?^```$", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """GitHub makes an anchor of a heading by dropping its punctuation and joining its words with dashes."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def links(page):
    """Yields the file and the anchor of each link into the repository."""
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose(page)):
        yield (page.parent / path).resolve() if path else page, anchor


def test_links_and_anchors_resolve():
    broken = [f"{page.relative_to(ROOT)}: {target}#{anchor}"
              for page in [*PAGES, ROOT / "CHANGELOG.md"] for target, anchor in links(page)
              if not target.exists() or (anchor and anchor not in anchors(target))]
    assert not broken, "\n".join(broken)


def test_the_index_lists_every_page():
    index = DOCS / "README.md"
    assert not set(PAGES) - {index} - {target for target, _ in links(index)}
