import sys
import tempfile
from importlib import import_module
from pathlib import Path

ALL = [
    "rates",
    "sources",
    "adequacy",
    "planning",
    "storage",
    "credit",
    "composite",
    "structure",
    "plant",
    "life",
    "markov",
    "service",
    "feeders",
    "circuits",
    "doubts",
    "decisions",
    "investments",
    "growth",
    "limits",
    "small",
    "report",
    "dashboard",
    "cluster",
    "startup",
    "coverage",
]

for name in sys.argv[1:] or ALL:
    print(f"\n## {name}", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        import_module(f"tests.benchmarks.{name}").main(Path(scratch))
