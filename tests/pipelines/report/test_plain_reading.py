"""Figures and labels that a reader could take the wrong way."""

import re

import numpy as np
import polars as pl

from pipelines import run_direct
from pipelines.report.drawing.bars import Bars
from pipelines.report.drawing.scales import Axis
from pipelines.report.lists import Column, listing
from pipelines.subjects.sags import is_over_itic

YEAR = "[study]\nstart = 2024-01-01\nend = 2025-01-01\n"


def figures(values, *more, name="gain"):
    body = listing("", pl.DataFrame({name: values}), 9, [Column(name, "Figure"), *more]).body
    return re.findall(r'<td class="figure"[^>]*>([^<]*)', body)


def test_what_is_left_of_a_zero_is_shown_as_zero_and_a_small_figure_is_not():
    assert figures([0.02, 5e-18, -3e-17, 2e-11]) == ["0.02", "0", "0", "2×10⁻¹¹"]
    assert figures([4e-16, 5e-18]) == ["4×10⁻¹⁶", "5×10⁻¹⁸"]
    assert figures([0.02, 5e-18], Bars("gain", Axis("Gain", "log")))[1] == "5×10⁻¹⁸"
    assert figures([0.5, 5e-18], name="p_value")[1] == "5×10⁻¹⁸"


def test_the_upper_itic_limit_at_and_past_its_corners():
    duration_ms, limit_pu = np.array([(0.01, 5), (1, 2), (3**0.5, 1.7), (3, 1.4), (3.1, 1.2), (500, 1.2), (501, 1.1)]).T
    assert is_over_itic(duration_ms, limit_pu + 0.001).all() and not is_over_itic(duration_ms, limit_pu - 0.001).any()
    assert not is_over_itic(np.array([500.0, 9000.0]), np.array([1.2, 1.1])).any()


def test_swells_a_block_with_series_items_and_a_type_that_is_a_number(study, tmp_path):
    folder = study(
        toml=YEAR,
        sags="site,start,residual_pu,duration_ms\nS,2024-02-01,1.3,100\nS,2024-03-01,1.15,100\nS,2024-04-01,0.5,100\n",
        equipment="equipment_id,type\nA,115.0\nB,115.0\nC,230.0\n",
        outages="equipment_id,start,duration_h\nA,2024-02-01,1\nB,2024-05-01,2\nC,2024-08-01,3\n",
        blocks="system,block,member,role\nP,top,A,redundant\nP,top,B,redundant\nP,top,C,series\n",
    )
    page = (run_direct(folder, tmp_path / "out").path / "report.html").read_text(encoding="utf-8")
    for said in ("over (1)", "within the limits (1)", "under (1)", "ITIC upper limit"):
        assert said in page
    assert "top: needs all in series, and 1 of 2" in page
    assert "Failure rate of the type 115.0" in page
