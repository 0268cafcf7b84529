"""The same three claims, saved in the ways that people save them."""

import datetime
from decimal import Decimal

import openpyxl
import pandas as pd
import pytest

from calib import InputError, read_claims

CLEAN = "date,amount\n2020-01-03,1250.5\n2020-02-17,80\n2020-03-25,1234567\n"
DAYS = [datetime.date(2020, 1, 3), datetime.date(2020, 2, 17), datetime.date(2020, 3, 25)]
AMOUNTS = [1250.5, 80.0, 1234567.0]
GERMAN = (
    "Schadendatum;Schadenhöhe\r\n"
    "03.01.2020;1.250,50 €\r\n17.02.2020;80,-\r\n25.03.2020;1.234.567\r\n"
)


def assert_clean(claims):
    frame = claims.to_frame()
    assert frame["date"].dt.date.tolist() == DAYS
    assert frame["amount"].tolist() == AMOUNTS
    assert claims.resolution == "day"


LAYOUTS = {
    "clean": CLEAN,
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "end-of-file mark": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "stated separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "trailing separators": CLEAN.replace("\n", ",\n") + ",,\n,,\n",
    "capitals": CLEAN.replace("date,amount", " DATE , Amount"),
    "no header": CLEAN.partition("\n")[2],
    "titles": "Large losses, all lines\nExported:,2021-05-06\n\n" + CLEAN,
    "units row": CLEAN.replace("amount\n", "amount\n(day),EUR\n"),
    "empty rows": CLEAN.replace("80\n", "80\n\n  \n,\n"),
    "totals": CLEAN + "\nTotal,1235897.5\nSource: claims system\n",
    "total with no label": CLEAN + ",1235897.5\n",
    "subtotals": CLEAN.replace("80\n", "80\nSubtotal Feb,1330.5\n"),
    "header repeated": CLEAN.replace("80\n", "80\ndate,amount\n"),
    "comment": CLEAN.replace("80\n", "80\n# checked, by Ann, 2021\n"),
    "German": GERMAN + "Summe;1.235.897,50 €\r\n",
    "commas in the title": "Schäden, Feuer\nStand: Mai, 2021\nEUR, brutto\n" + GERMAN,
    "address": 'date,amount,at\n2020-01-03,1250.5,"1 Elm St, Apt 2\nAmes, 50010"\n'
    "2020-02-17,80,\n2020-03-25,1234567,\n",
    "French": "N° sinistre;Date de survenance;Coût\n"
    "7;3 janv. 2020;1\u202f250,5\n9;17 février 2020;80\n8;25 mars 2020;1\xa0234\xa0567\n",
    "American": 'Loss Date, Paid\n1/3/2020, "$1,250.50"\n2/17/2020, $80\n3/25/2020, "$1,234,567"\n',
    "Swiss": "Datum;Betrag\n3.1.20;CHF 1'250.50\n17.2.20;CHF 80.–\n25.3.20;CHF 1’234’567\n",
    "saved index": ",when,x\n0,2020-01-03,1250.5\n1,2020-02-17,80\n2,2020-03-25,1234567\n",
    "parts of a date": "Year,Month,Day,Cost\n2020,1,3,1250.5\n2020,2,17,80\n2020,3,25,1234567\n",
    "text with everything in it": 'note,amount,date\n"a, ""b""\nc; d",1250.5,2020-01-03\n'
    '5" pipe\0,80,2020-02-17\nTotal loss,1234567,2020-03-25\n',
    "short rows": "date,amount,note\n2020-01-03,1250.5,x\n2020-02-17,80\n2020-03-25,1234567,y\n",
    "summed dates": "name,date,cost\na,20200103,1250.5\nb,20200217,80\nc,20200325,1234567\n"
    "Total,60600645,1235897.5\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout(read, layout):
    assert_clean(read(LAYOUTS[layout]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encoding(saved, encoding):
    claims = read_claims(saved(GERMAN, encoding=encoding))
    assert_clean(claims)
    assert "Schadenhöhe" in claims.notes[0]


@pytest.mark.parametrize(
    ("encoding", "header", "cause"),
    [
        ("cp1251", "Дата,Сумма убытка,Причина", "Пожар"),
        ("utf-16-le", "Дата,Сумма убытка,Причина", "Пожар"),
        ("cp1253", "Ημερομηνία,Ποσό,Αιτία", "Πυρκαγιά"),
        ("cp932", "事故日,支払保険金,原因", "火災"),
        ("gbk", "出险日期,赔款金额,原因", "火灾"),
        ("cp1252", "Date,Amount (£),Cause", "Dégât des eaux"),
    ],
)
def test_other_code_pages_keep_their_names(saved, encoding, header, cause):
    path = saved(f"{header}\n2020-01-13,100,{cause}\n2020-02-17,250,{cause}\n", encoding=encoding)
    _, amount, line = header.split(",")
    claims = read_claims(path, amount_column=amount, line_column=line)
    assert (claims.total, claims.lines) == (350, (cause,))


def test_a_central_european_file_keeps_its_figures(saved):
    text = "Datum;Částka;Příčina\n2020-01-13;100;Déšť\n2020-02-17;250;Povodeň\n"
    assert read_claims(saved(text, encoding="cp1250")).total == 350


def test_a_named_encoding_is_used(saved):
    path = saved(CLEAN.replace("amount", "škoda částka"), encoding="cp1250")
    assert_clean(read_claims(path, encoding="cp1250", amount_column="škoda částka"))
    with pytest.raises(InputError, match="unknown encoding"):
        read_claims(path, encoding="morse")


def test_what_is_passed_over_is_named(read):
    notes = " ".join(read(LAYOUTS["titles"] + "Total,1235897.5\n").notes)
    assert "header is row 4" in notes
    assert "row 8, 'Total 1235897.5'" in notes


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


ROWS = [["Date", "Amount"], *zip(DAYS, AMOUNTS, strict=True)]


def test_workbook_with_cover_title_and_total(tmp_path):
    cover = [["Claims of 2020"], ["Prepared", DAYS[0]]]
    rows = [["Bordereau"], [], *ROWS, ["Total", sum(AMOUNTS)]]
    claims = read_claims(workbook(tmp_path / "a.xlsx", Cover=cover, Claims=rows))
    assert_clean(claims)
    assert any("'Claims'" in note for note in claims.notes)


def test_several_sheets_are_asked_about(tmp_path):
    path = workbook(tmp_path / "a.xlsx", fire=ROWS[:3], flood=ROWS)
    with pytest.raises(InputError, match="--sheet, one of 'fire', 'flood'"):
        read_claims(path)
    assert_clean(read_claims(path, sheet="Flood"))


def test_a_workbooks_own_numbers_are_not_regrouped(tmp_path):
    rows = [["date", "amount"], [DAYS[0], 1.234], [DAYS[1], "2.500,75"]]
    assert read_claims(workbook(tmp_path / "a.xlsx", a=rows)).amounts.tolist() == [1.234, 2500.75]


def test_dates_that_a_spreadsheet_half_converted_are_refused(tmp_path):
    rows = [*ROWS, ["25/04/2020", 5]]
    with pytest.raises(InputError, match=r"'25/04/2020' in row 5.*one way throughout"):
        read_claims(workbook(tmp_path / "a.xlsx", a=rows))


FRAMES = {
    "objects": pd.DataFrame({"date": DAYS, "amount": [Decimal(str(a)) for a in AMOUNTS]}),
    "timestamps": pd.DataFrame({"d": pd.to_datetime(DAYS), "amount": AMOUNTS}),
    "zoned": pd.DataFrame(
        {"d": pd.to_datetime(DAYS).tz_localize("Australia/Sydney"), "x": AMOUNTS}
    ),
    "index": pd.DataFrame({"amount": AMOUNTS}, index=pd.to_datetime(DAYS)),
    "categories": pd.DataFrame({"date": pd.Categorical(map(str, DAYS)), "amount": AMOUNTS}),
    "integers": pd.DataFrame({"date": [20200103, 20200217, 20200325], "amount": AMOUNTS}),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_frames_and_parquet(tmp_path, kind):
    assert_clean(read_claims(FRAMES[kind]))
    FRAMES[kind].to_parquet(tmp_path / "a.parquet")
    assert_clean(read_claims(tmp_path / "a.parquet"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("date,amount\n", "no claims"),
        (CLEAN + "2020-04-01,1,234.50\n", "row 5.*3 cells"),
        ("date,amount\n2020-01-03,1,5\n2020-01-09,2,25\n", "row 2.*more cells"),
        ("date,amount,note\n2020-01-03,5,\n2020-01-04,6,\n2020-01-09,1,234,\n", "row 4.*4 cells"),
        (
            'date,amount,n\n2020-01-03,5,"a\n2020-01-04,6,b\n2020-01-05,7,"c"\n',
            "row 2 opens a quote",
        ),
        ('date,amount,n\n2020-01-02,4,\n2020-01-03,5,"a\n2020-01-04,6,b\n', "row 3 opens a quote"),
        ("name,amount\na,1\nb,2\n", "--date-column"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"PAR1 cut short", "damaged"),
        (b"\x1f\x8b\x08", "compressed"),
        (bytes(range(256)), "not text"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_claims(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="folder"):
        read_claims(tmp_path)


def test_too_many_rows_are_refused_before_parsing(refusal):
    assert "limit of 20,000,000 rows" in refusal(CLEAN + "\n" * 20_001_000)


def test_row_numbers_hold_beyond_the_rows_that_are_sampled(refusal):
    body = "2020-01-03,5,x\n\n2020-01-04,6\n" * 1000
    assert "row 3003" in refusal(f"Title\ndate,amount,note\n{body}2020-02-30,1,x\n")
