"""PC-Axis, records of fixed width, SAS, and Excel 2003's XML."""

from datetime import date
from pathlib import Path

import pytest

from lifeledger import InputError, read_cohort, read_counts
from lifeledger.readers.table import read_table
from lifeledger.settings.source import Source

PX = """CHARSET="ANSI";
CODEPAGE="windows-1250";
LANGUAGE="hu";
TITLE="Népesség; nem"
" és kor";
STUB="Terület","Nem","Kor";
STUB[en]="Area","Sex","Age";
HEADING="Mutató","Idő";
HEADING[en]="Contents","Time";
VALUES("Terület")="Győr";
VALUES("Nem")="Együtt","Férfi","Nő";
VALUES[en]("Sex")="Both sexes","Men","Women";
VALUES("Kor")="0-49 éves","50 évestől";
VALUES[en]("Age")="0-49 years","50 years and over";
VALUES("Mutató")="Halálozás","Népesség";
VALUES("Idő")="2019";
TIMEVAL("Idő")=TLIST(A1),"2019";
ELIMINATION("Nem")="Együtt";
DATA=
1 300 7 700
1 100 3 300
"-" 200 4 400;
"""
EXPECTED = [
    (2019, "female", 0, 49, 0, 200),
    (2019, "female", 50, None, 4, 400),
    (2019, "male", 0, 49, 1, 100),
    (2019, "male", 50, None, 3, 300),
]


def read_px(tmp_path, text):
    (path := tmp_path / "t.px").write_bytes(text.replace("\n", "\r\n").encode("cp1250"))
    return read_counts(
        deaths={"path": path, "keep": {"Mutató": "Halálozás"}},
        population={"path": path, "keep": {"Mutató": "Népesség", "Terület": "Győr"}},
    )


def test_pc_axis_in_its_own_code_page_and_language(tmp_path):
    assert read_px(tmp_path, PX).frame.rows() == EXPECTED


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 4 400;", "", "make 12 cells, but it has 10"),
        ('"-"', '".."', r'not a number \("\.\."\)'),
        ("DATA=", 'KEYS("Nem")=VALUES;\nDATA=', "by KEYS"),
        ("DATA=", "", "may be damaged"),
    ],
)
def test_a_faulty_pc_axis_file_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_px(tmp_path, PX.replace(old, new))


POSITIONS = {"year": [1, 4], "sex": 5, "age": "6-10", "deaths": [11, 13], "population": [14, 19]}


def test_records_of_fixed_width(project):
    text = "".join(
        f"{year}{1 + (sex == 'female')}{f'{a}-{b}' if b else f'{a}+':5}{deaths:03}{people:06}\n"
        for year, sex, a, b, deaths, people in EXPECTED
    )
    path = project.write("c.txt", text)
    assert read_counts(path, positions=POSITIONS).frame.rows() == EXPECTED
    with pytest.raises(InputError, match=r'row 4: the line ends inside "population"'):
        read_counts(project.write("d.txt", text[:-3]), positions=POSITIONS)
    with pytest.raises(InputError, match=r"row 7: deaths is not a number"):
        faulty = project.write("e.txt", "Title\n\n\n" + text.replace("003000300", "0x3000300"))
        read_counts(faulty, positions=POSITIONS, header_row=1)
    with pytest.raises(InputError, match="not its width"):
        read_counts(path, positions=POSITIONS | {"population": [14, 6]})


def test_patients_of_fixed_width_keep_their_codes(project):
    path = project.write("p.txt", "061120100315019011\n072220110420120020\n")
    positions = {"age_years": [1, 3], "sex": 4, "diagnosis_date": [5, 12], "site": [13, 15]}
    cohort = read_cohort(path, positions=positions | {"time_years": [16, 17], "status": 18})
    assert cohort.frame["age_years", "site", "time_years"].rows() == [
        (61, "019", 1),
        (72, "120", 2),
    ]


def test_positions_may_nest_but_not_overlap(project):
    path = project.write("c.txt", "201920+   003000300\n")
    nested = read_counts(path, positions=POSITIONS | {"decade": [1, 3]})
    assert nested.frame.rows() == [(2019, "female", 0, None, 3, 300)]
    with pytest.raises(InputError, match='"deaths" end at 14, after "population" starts at 14'):
        read_counts(path, positions=POSITIONS | {"deaths": [11, 14]})


def test_a_sas_data_set_keeps_its_dates_codes_and_letters():
    """The file was written by write_sas() of R's haven. The death is at 23:30."""
    path = Path(__file__).with_name("patients.sas7bdat.gz")
    frame = read_cohort(path, where="age_years IS NOT NULL").frame.sort("topo", descending=True)
    assert frame["diagnosis_date", "age_years", "time_years", "status", "topo", "town"].rows() == [
        (date(2016, 2, 29), 70.25, 1 / 365.25, 0, "500", "Malmö"),
        (date(2015, 1, 1), 61.5, 365 / 365.25, 1, "019", "Łódź"),
    ]


def workbook(rows, prolog=""):
    return (
        f'<?xml version="1.0"?>{prolog}<Workbook xmlns="urn:schemas-microsoft-com:office:'
        'spreadsheet" xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet">'
        f'<Worksheet ss:Name="A"><Table>{rows}</Table></Worksheet></Workbook>'
    )


def cell(text, attributes=""):
    return f"<Cell {attributes}><Data>{text}</Data></Cell>"


def test_excel_xml_puts_skipped_and_merged_cells_in_their_places(project):
    head = cell("deaths", 'ss:Index="2" ss:MergeAcross="1"') + cell("population")
    row = cell("0+") + cell(3) + cell(100, 'ss:Index="4"')
    path = project.write("t.xls", workbook(f'<Row>{head}</Row><Row ss:Index="4">{row}</Row>'))
    layout = {
        "figures": "B4:D4",
        "age": "column A",
        "measure": "row 1",
        "year": 2019,
        "sex": "male",
    }
    assert read_counts(path, layout=layout).frame.rows() == [(2019, "male", 0, None, 3, 100)]
    with pytest.raises(InputError, match="DOCTYPE"):
        read_counts(project.write("u.xls", workbook("", '<!DOCTYPE a [<!ENTITY b "c">]>')))


def test_a_table_of_nothing_but_text_has_its_header_first(project):
    path = project.write(
        "s.csv", "Sites\nicd10,site,group\nC18,Colon,Bowel\nC19-C20,Rectum,Bowel\n"
    )
    table = read_table([path], Source())
    assert (table.columns, table.frame.height) == (["icd10", "site", "group"], 2)
