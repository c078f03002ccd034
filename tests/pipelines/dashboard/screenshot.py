"""`python -m tests.pipelines.dashboard.screenshot [DIR]` makes docs/dashboard.png again. DIR has the example's run."""

import sys
import tempfile
from pathlib import Path

from pipelines import run_direct
from pipelines.command.starter import EXAMPLES
from tests.pipelines.dashboard.driving import dashboard, opened, visit
from tests.pipelines.report.browser import chromium

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        out = sys.argv[1] if sys.argv[1:] else run_direct(EXAMPLES / "utility", scratch).path
        with dashboard(out) as (_, address), chromium() as browser:
            page, _ = opened(browser, address, height=1400)
            visit(page, "Failures")
            page.wait_for_timeout(3000)  # charts and tables are painted after the page is whole
            page.screenshot(path=Path(__file__).resolve().parents[3] / "docs/dashboard.png")
