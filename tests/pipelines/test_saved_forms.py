"""However a file was saved, it reads the same as the clean one."""

import gzip
import io
from datetime import UTC, datetime, time, timedelta

import polars as pl
import pytest
import xlsxwriter
import xlwt
from hypothesis import given
from hypothesis import strategies as st

from pipelines.ingest.cells.numbers import NumberText
from pipelines.ingest.cells.times import TimeText
from pipelines.ingest.study import read_study
from schemas.fields import field

HEADER = ["equipment_id", "start", "duration_h", "kind"]
ROWS = [
    ("007", datetime(2023, 2, 3, 0, 5), 1.5, "forced"),
    ("São João", datetime(2023, 4, 25, 20, 30), 1200.25, "planned"),
]
WANTED = [
    (name, start.replace(tzinfo=UTC), start.replace(tzinfo=UTC) + timedelta(hours=hours), kind)
    for name, start, hours, kind in ROWS
]


def text(delimiter=",", when="%Y-%m-%d %H:%M", number=str, cell=str, header=HEADER):
    rows = [header, *((name, start.strftime(when), number(hours), kind) for name, start, hours, kind in ROWS)]
    return "".join(delimiter.join(map(cell, row)) + "\n" for row in rows)


def outages(folder):
    return read_study(folder).tables["outages"].select("equipment_id", "start", "end", "kind").rows()


def xlsx(*sheets):
    with xlsxwriter.Workbook(data := io.BytesIO()) as book:
        for name, rows in sheets:
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows):
                for column, value in enumerate(row):
                    form = {datetime: "dd/mm/yy hh:mm", time: "hh:mm", timedelta: "[h]:mm"}.get(type(value))
                    if value == "#N/A":
                        sheet.write_formula(at, column, "=NA()", None, value)
                    else:
                        sheet.write(at, column, value, book.add_format({"num_format": form}) if form else None)
    return data.getvalue()


def xls():
    sheet = (book := xlwt.Workbook()).add_sheet("log")
    for at, row in enumerate([HEADER, *ROWS], 2):
        for column, value in enumerate(row):
            sheet.write(
                at,
                column,
                value,
                xlwt.easyxf(num_format_str="M/D/YY h:mm" if isinstance(value, datetime) else "General"),
            )
    book.save(data := io.BytesIO())
    return data.getvalue()


def parquet(zone=None):
    rows = pl.DataFrame(ROWS, HEADER, orient="row").with_columns(
        pl.col("start").dt.convert_time_zone(zone) if zone else "start"
    )
    rows.write_parquet(data := io.BytesIO())
    return data.getvalue()


def european(hours):
    return f"{hours:,}".translate(str.maketrans(",.", ".,"))


FORMS = {
    **{name: text().encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252")},
    "gzip": gzip.compress(text("\t").encode()),
    "semicolons": text(";", "%d/%m/%Y %H:%M", european),
    "pipes": text("|", "%d.%m.%y %H.%M"),
    "us": text(when="%m/%d/%y %I:%M:%S %p", number=lambda hours: f'"{hours:,}"'),
    "month names": text(when="%d-%b-%y %I:%M%p"),
    "long dates": text(when='"%A, %B %d, %Y at %H:%M"'),
    "offsets": text(when="%Y-%m-%dT%H:%M:%S.000+00:00"),
    "compact": text(when="%Y%m%dT%H%M%SZ"),
    "clock durations": text(number=lambda hours: f"{int(hours)}:{hours % 1 * 60:02.0f}"),
    "minutes": text(number=lambda hours: str(hours * 60), header=[*HEADER[:2], "Duration (min)", "kind"]),
    "date apart": text(when="%Y-%m-%d,%H:%M", header=["equipment_id", "Start Date", "Start Time", *HEADER[2:]]),
    "quoted": text(cell='"{}"'.format),
    "padded": text(cell="\u00a0 {} ".format),
    "padded quotes": text(", ", cell='"{}"'.format),
    "upper case": text(header=["EQUIPMENT ID", "Start", "DURATION_H", "Kind"]).replace("forced", "FORCED"),
    "titles": "sep=,\nOutage report, 2023\n\n,,,\n" + text().replace("\n", "\n\n,,,\n"),
    "crlf": text().replace("\n", "\r\n") + "\x1a",
    "cr": text().replace("\n", "\r").rstrip(),
    "trailing commas": text().replace("\n", ",,\n"),
    "totals": text() + "Total,,1201.75,\n",
    "macOS accents": text().replace("ã", "a\u0303").replace("o J", "o\u00a0J"),
    "oracle": text(when="%d-%b-%y %I.%M.%S.000000 %p").replace("Feb", "FEB"),
    "sas": text(when="%d%b%Y:%H:%M:%S"),
    "bare clock": text(when="%Y-%m-%d,%H%M", header=["equipment_id", "start_date", "start_time", *HEADER[2:]]),
    "day twice": text(when="%Y-%m-%d,%Y-%m-%d %H:%M", header=["equipment_id", "start_date", "start_time", *HEADER[2:]]),
    "two exports": text() + text(),
    "remarks": text().replace("kind", "kind,remark").replace("forced", 'forced,"two\nlines"').replace("planned", 'planned,a 12" pipe'),
    "xlsx": xlsx(("notes", [["nothing here"]]), ("log", [["Report"], [], HEADER, *ROWS])),
    "xlsx date apart": xlsx(("log", [["equipment_id", "start_date", "start_time", *HEADER[2:]]] + [
        [name, datetime.combine(start.date(), time()), start.time(), timedelta(hours=hours), kind] for name, start, hours, kind in ROWS
    ])),
    "xls": xls(),
    "parquet": parquet(),
    "parquet with a zone": parquet("Asia/Tokyo"),
}  # fmt: skip


@pytest.mark.parametrize("form", FORMS)
def test_reads_as_the_clean_file(study, form):
    assert outages(study(outages=FORMS[form])) == WANTED


def test_maps_filters_and_stacked_files(study):
    header = "Station;Unit;Date;Time;Back;Type;Status\n"
    folder = study(
        toml="""[tables.outages]
            path = "exports/*.txt"
            date_order = "dmy"
            columns = { equipment_id = ["station", "unit"], start = ["Date", "Time"], end = "Back", kind = "Type" }
            values.kind = { Auto = "forced", Plan = "planned" }
            keep = { Status = "approved" }
            missing = ["still out"]""",
        **{
            "exports/a.txt": header
            + "North;1;01/02/2023;10:00;01/02/2023 11:00;AUTO;Approved\nNorth;1;junk;;;;Draft\n",
            "exports/b.txt": header
            + "North;1;01/02/2023;10:00;01/02/2023 11:00;AUTO;Approved\nSouth;2;01/03/2023;9:00;Still out;Plan;Approved\n",
        },
    )
    assert outages(folder) == [
        ("North 1", datetime(2023, 2, 1, 10, tzinfo=UTC), datetime(2023, 2, 1, 11, tzinfo=UTC), "forced"),
        ("South 2", datetime(2023, 3, 1, 9, tzinfo=UTC), None, "planned"),
    ]


def test_a_workbook_keeps_small_numbers_and_tells_them_from_text(study):
    rows = [["equipment_id", "unavailability", "mttr_h"], [7, 1.5e-12, 1.234], ["B", "2%", "1.234,5"]]
    found = read_study(study(**{"equipment.xlsx": xlsx(("a", rows))})).tables["equipment"]
    assert found.select(rows[0]).rows() == [("7", 1.5e-12, 1.234), ("B", 0.02, 1234.5)]


def test_clock_changes(study):
    log = "equipment_id,start,end\nA,2023-03-26 01:30,2023-03-26 03:00\nB,2023-10-29 01:40,2023-10-29 01:10\nC,2023-10-29 00:30,2023-10-29 01:30\n"
    folder = study(
        outages=log + "D,2023-10-29 01:00+00:00,2023-10-29 02:00\n", toml='[study]\ntimezone = "europe/lisbon"'
    )
    assert [(f"{start:%H:%M}", f"{end:%H:%M}") for _, start, end, _ in outages(folder)] == [
        ("01:30", "02:00"), ("00:40", "01:10"), ("23:30", "00:30"), ("01:00", "02:00"),
    ]  # fmt: skip
    assert read_study(folder).problems["row"].to_list() == [2, 3, 3, 4]


def test_spellings_of_an_id_or_a_type_are_one(study):
    found = read_study(
        study(
            equipment="equipment_id,type\nSão João,Line\nB,LINE\nC,Line\n",
            outages="equipment_id,start,end\nSAO JOAO,2023-01-01,\n",
        )
    )
    assert found.tables["outages"]["equipment_id"].to_list() == ["São João"]
    assert found.tables["equipment"]["type"].to_list() == ["Line"] * 3
    assert found.problems.select("severity", "value").rows() == [("warning", "LINE"), ("warning", "SAO JOAO")]


@given(
    st.datetimes(datetime(1950, 1, 1), datetime(2049, 12, 31)),
    st.sampled_from(
        [
            ("%d/%m/%Y", "dmy"),
            ("%m-%d-%y", "mdy"),
            ("%y.%m.%d", "ymd"),
            ("%d %B %Y", "mdy"),
            ("%b %d, %y", "dmy"),
            ("%Y/%m/%d", "dmy"),
        ]
    ),
    st.sampled_from([" %H:%M:%S", "T%H:%M:%S.000", " %I:%M:%S %p"]),
)
def test_times_round_trip(moment, day, clock):
    found = TimeText(pl.Series([moment.strftime(day[0] + clock)])).under(day[1])
    assert found.cast(pl.Datetime("us")).item() == moment.replace(microsecond=0)


@given(st.decimals(0, 10**9, places=3), st.sampled_from([",.", ".,", " ,", "'.", "\u202f,"]))
def test_numbers_round_trip(number, marks):
    written = f"{number:,}".translate(str.maketrans(",.", marks))
    assert NumberText(pl.Series([written]), field("mttr_h")).under(marks[1]).item() == float(number)


@given(st.lists(st.text("0123456789/.-:, +TZapmJan%é٣", max_size=22), min_size=1, max_size=30))
def test_no_text_crashes_the_parsers(cells):
    column = pl.Series(cells)
    assert (
        len(TimeText(column, takes_year=True).under("dmy"))
        == len(NumberText(column, field("hour")).under(","))
        == len(cells)
    )


def test_settings_match_numbers_by_value_and_a_register_from_a_log_has_each_asset_once(study):
    folder = study(
        equipment="equipment_id,kV,mttr_h,installed\nLine A,230.00,9999.0,2005.0\nLINE A,230,1,\nB,115,2,\n",
        toml="[tables.equipment]\nkeep.kV = 230\nmissing = [9999]\ndistinct = true",
    )
    found = read_study(folder).tables["equipment"].select("equipment_id", "mttr_h", pl.col("installed").dt.year())
    assert found.rows() == [("Line A", None, 2005)]
