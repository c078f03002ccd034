"""What a run says of itself."""

from pydantic import Field

from schemas.section import Section
from schemas.tables import InputTable, ResultTable


class PublishSettings(Section):
    keep_runs: int | None = Field(
        default=None, ge=1, description="Keep the folders of only the last so many runs. Default: all."
    )


class CacheSettings(Section):
    max_mb: float = Field(
        default=1000, ge=0, description="The cache's size; the least recently used steps go first. 0 turns it off."
    )


class DaskSettings(Section):
    wait_s: float = Field(
        default=120, gt=0, le=1e6, description="How long to wait for the scheduler, or with no worker, before failing."
    )


INPUTS: list[InputTable] = []

RESULTS: list[ResultTable] = [
    ResultTable(
        "problems",
        "Every warning, and every row that was skipped.",
        "",
        "table file row column value severity message",
    ),
    ResultTable(
        "runs",
        "Each run published in the folder up to this one, with its headline figures.",
        "run_id",
        """created study_name window_start window_end analyses overrides package_version is_kept warnings skipped_rows
        assets failures forced_h lolp+se lole_h+se eens_mwh+se lolf+se worst_unavailability service_year saifi
        saidi_min trips_per_year""",
    ),
]
