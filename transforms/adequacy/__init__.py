"""Generation adequacy of one area or several. Start at `assess.assess_adequacy`, the step.

build.py, series.py, causes.py   the input tables, as a `PowerSystem` (system.py)
doubts.py, caveats.py            what may have been misread, and what the model leaves out
methods.py                       which method solves it: exact/ or one of sampling/
results.py                       the method's `Outcome`, as result tables
what_if/                         the same system under changes, for priorities and uncertainty
"""

from transforms.adequacy.exact.capacity import capacity_table

__all__ = ["capacity_table"]
