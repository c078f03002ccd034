"""The script that Streamlit runs at each click. Its argument is the output folder."""

import sys
from pathlib import Path

from pipelines.dashboard.views import show

show(Path(sys.argv[1]))
