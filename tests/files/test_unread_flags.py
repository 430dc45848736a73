import openpyxl
import pytest

from expandercs.files.layout import Layout
from expandercs.files.qpcr import read_export

GRID = "Ct,1,2,3,4\nA,20,21,22,23\nB,26.5,27,28,29\n"
PLAIN = "Well,Ct\nA3,22\nA4,23\n"
FLAGGED = "Well,Ct,Omit\nA3,22,true\nA4,23,false\n"
CURVES = "Well,Cycle,Rn,Omit\nA3,1,0.1,true\nA3,2,0.2,true\nA4,1,0.1,false\nA4,2,0.2,false\n"


@pytest.fixture
def notes(tmp_path, caplog):
    """The notes on flags for a text or for sheets, in which A4 is still read."""

    def notes(text=None, sheet=None, skip_rows=0, **sheets):
        path = tmp_path / ("run.xlsx" if sheets else "run.csv")
        if sheets:
            book = openpyxl.Workbook()
            for name, content in sheets.items():
                page = book.create_sheet(name)
                for line in content.splitlines():
                    page.append(line.split(","))
            book.save(path)
        else:
            path.write_text(text)
        assert read_export(path, Layout(variable=sheet, skip_rows=skip_rows)).ct(["A4"]).tolist() == [23]
        return [message.split("flags, ")[1].split(";")[0] for message in caplog.messages if "to be flags" in message]

    return notes


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (f"{GRID}Omit,1,2,3,4,Notes\nA,,,,x,bubble\n", 4),
        ("Ct,3,4,5,,Omit,?,3,4,5\nA,22,23,24,,A,,,x,\n", 1),
        (f"{GRID}Include,4,5\nA,no,yes\n", 4),
        (f"{GRID}Well,Omit\nA4,true\n", 4),
        (f"Excluded wells: A4\n{GRID}", 1),
        ("Well,Ct\nA4,23\nOmit,1,2,3,4\nA,,,,x\n", 3),
        ("Well,Ct,Omit?\nA4,23,yes\n", 1),
        ("Well,Ct,Notes\nA4,23,bubble: leave out\n", 2),
        (f"# omit A4\n{PLAIN}", 1),
        (f"{GRID}Omit,A4\n", 4),
        # Beside flags that are read.
        (f"Omit,A4\n{FLAGGED}", 1),
        (f"Excluded wells: A4\n{FLAGGED}", 1),
        ("Well,Ct,Omit,Notes\nA3,22,true,omit\nA4,23,false,omit\n", 3),
        ("Well;Ct;Include;Notes\nA3;22;no;\nA4;23;yes;bubble, exclude\n", 3),
        ("Well,Ct,Omit,Exclude?\nA4,23,false,yes\n", 1),
        (f"{FLAGGED}[Review]\nWell,Omit\nA3,yes\nA4,yes\n", 5),
        (f"{FLAGGED}[Review]\nWell,Include\nA4,\n", 5),
        (f"{GRID}Omit,1,2,3\nA,x,,\nNotes,2,3,4\nA,,,omit\n", 7),
        (",,2,3,4\nA,Cq,21,22,23\nA,Omit,x,,\nA,Exclude?,,,x\n", 4),
    ],
)
def test_flags_that_are_not_read_get_a_note(notes, text, line):
    assert notes(text) == [f"on lines {line}"]


@pytest.mark.parametrize(
    "text",
    [
        FLAGGED,
        "Well,Ct,Omit,Include\nA3,22,true,yes\nA4,23,false,yes\n",
        "Well,Ct,Omit,Notes\nA3,22,true,omit\nA4,23,false,\nSlope,,3.3\n",
        f"[Amplification]\n{CURVES}\n[Results]\n{FLAGGED}",
        f"{FLAGGED}[Amplification]\n{CURVES}[Melt Curve]\nWell,Tm,Peak,Height\nA4,80,1,7\n",
        f"{GRID}Omit\n,1,2,3\nA,x,,\nNotes,1,2,3\nA,bubble: omit,,\n",
        ",,2,3,4\nA,Cq,21,22,23\nA,Omit,x,,\nB,Cq,24,25,26\nB,Omit,,,\n",
    ],
)
def test_flags_that_are_heeded_get_none(notes, text):
    assert notes(text) == []


def test_skipped_lines_get_none(notes):
    assert notes(f"Excluded wells: none\n{PLAIN}", skip_rows=1) == []


@pytest.mark.parametrize("sheet", [None, "results"])
@pytest.mark.parametrize("results", [PLAIN, FLAGGED, GRID])
@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("Omit", "A4"),
        ("Review", "Omit\nA4"),
        ("Review", "Well,Remark\nA4,omit\nB1,"),
        ("Review", "Well,Omit\nA3,yes\nA04,yes"),
        ("Review", "Omit,1,2,3,4\nA,,,,x"),
        ("Review", "Leave out A4: it had a bubble"),
    ],
)
def test_flags_on_another_sheet_get_a_note(notes, sheet, results, name, content):
    assert notes(sheet=sheet, Results=results, **{name: content}) == [f"in the sheets {name}"]


def test_a_sheet_that_repeats_the_flags_gets_none(notes):
    assert notes(Results=FLAGGED, Curves=CURVES) == []


def test_another_run_has_flags_of_its_own(notes):
    assert notes(sheet="Monday", Monday=PLAIN, Tuesday="Well,Ct,Omit\nA4,25,true\n") == []


def test_a_named_sheet_is_read_beside_one_that_is_too_large(notes, monkeypatch):
    monkeypatch.setattr("expandercs.files.workbook._check_declared_sizes", lambda path: None)
    monkeypatch.setattr("expandercs.files.workbook.MOST_SHEET_CELLS", 10)
    assert notes(sheet="Results", Results=PLAIN, Curves=CURVES) == []
