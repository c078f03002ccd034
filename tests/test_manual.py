"""The manual's commands work, its links lead somewhere, and its site can be searched offline."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from pipelines.command.starter import EXAMPLES
from tests.pipelines.report.browser import chromium

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def run_blocks(page, folder, skipped=()):
    """Each shell and Python block in turn, in one folder; what they printed."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    printed = ""
    for language, code in re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S):
        code = "".join(line for line in code.splitlines(True) if not line.startswith(skipped))
        command = ["bash", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
        done = subprocess.run(command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True)
        assert done.returncode == 0, code + done.stdout + done.stderr
        printed += done.stdout + done.stderr
    return printed


def test_the_tutorial(tmp_path):
    printed = run_blocks(ROOT / "docs" / "tutorial.md", tmp_path)
    shown = re.search(r"^```toml\n(.*?)^```", (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8"), re.M | re.S)
    assert shown[1] in printed
    assert re.search("^start = 2022-01-01 .*\nend = 2025-01-01$", printed, re.M)
    assert "1. duplicate TR-1" in printed
    assert re.search("North/town: .* most from .* of the type transformer", printed)


def test_the_readme(tmp_path):
    shutil.copy(EXAMPLES / "starter" / "outages.csv", tmp_path / "your-log.csv")
    run_blocks(ROOT / "README.md", tmp_path, skipped=("make ", "source "))
    assert (tmp_path / "results" / "latest" / "report.html").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_commands_exist(page):
    text = page.read_text(encoding="utf-8")
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\((?!http)([^)]+)\)", text)):
        other = page.parent / target if target else page
        assert other.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", other.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
    public = (ROOT / "tests" / "public_names.txt").read_text(encoding="utf-8").splitlines()
    for command, rest in re.findall(r"(?:^|`)gridrel ([a-z]+)\b( [^`#\n]*)(?:`|(?<=[^.,:])$| #)", text, re.M):
        for flag in set(re.findall(r"--[a-z]+", rest)) - {"--help"}:
            assert f"flag {command} {flag}" in public
    for name in re.findall(r"make bench ONLY=(\w+)", text):
        assert (ROOT / "tests" / "benchmarks" / f"{name}.py").exists()


def test_the_index_lists_every_page():
    linked = set(re.findall(r"\]\(([\w-]+\.md)\)", (ROOT / "docs" / "index.md").read_text(encoding="utf-8")))
    assert linked | {"index.md"} == {page.name for page in (ROOT / "docs").glob("*.md")}


def test_the_page_on_python_has_every_public_name():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    public = (ROOT / "tests" / "public_names.txt").read_text(encoding="utf-8")
    names = re.findall(r"^python (?:gridrel|transforms)\S*\.(\w+)$", public, re.M)
    assert len(names) > 30
    assert [name for name in names if not re.search(rf"[`.]{name}[`(]", page)] == []


@pytest.mark.long
def test_the_site_is_searched_from_its_files_and_asks_no_host(tmp_path):
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "--quiet", "--site-dir", tmp_path], cwd=ROOT, check=True)
    with chromium() as browser:
        page, asked = browser.new_context(offline=True).new_page(), []
        page.set_default_timeout(300_000)  # opened from files, the page makes its index before it has loaded
        page.on("request", lambda request: asked.append(request.url))
        page.goto((tmp_path / "index.html").as_uri())
        page.get_by_role("textbox", name="Search").click()
        page.get_by_text("Type to start searching").wait_for()
        page.get_by_role("textbox", name="Search").press_sequentially("best_interval_h")
        page.locator(".md-search-result a[href*='protection.html']").first.click()
        page.wait_for_url("**/protection.html*")
    assert [url for url in asked if not url.startswith(("file:", "data:"))] == []
