import numpy as np
import openpyxl
import pytest

from expandercs.files.layout import Layout
from expandercs.files.qpcr import is_export, read_export

WELLS, CT = ["A1", "A2", "B1"], [27.125, np.inf, 31.5]
PLATE_VIEW = """,,1,2,3
A,Content,Unkn,Unkn,NTC
A,Sample,1,2,3
A,Cq,27.125,NaN,NaN
A,copy number,NaN,NaN,NaN
B,Content,Unkn,,
B,Sample,4,,
B,Cq,31.5,,
B,copy number,NaN,,
"""
MERGED = PLATE_VIEW.replace("\nA,", "\n,").replace("\nB,", "\n,").replace(",Content,Unkn,U", "A,Content,Unkn,U")
MERGED = MERGED.replace("\n,Content", "\nB,Content")
NAMES, CYCLES, OTHER = "A,1,2,3\nB,4,,\n", "A,27.125,No Ct,No Ct\nB,31.5,,\n", "A,20.5,21,22\nB,23,,\n"
SEVERAL = {
    "plate view": PLATE_VIEW,
    "plate view in German": PLATE_VIEW.replace(",", ";").replace(".", ","),
    "labels in any case": PLATE_VIEW.replace("B,Cq", "b,CQ"),
    "a comment": PLATE_VIEW.replace("A,Content", "# first row\nA,Content"),
    "merged letters": MERGED,
    "titles in the corners": f"Sample,1,2,3\n{NAMES},,,\nCt,1,2,3\n{CYCLES}",
    "titles above": f"Run 7\nN1 Ct,,,\n,1,2,3\n{CYCLES}\nSample name\n,1,2,3\n{NAMES}",
    "side by side": "Sample,1,2,3,,Ct,1,2,3\nA,1,2,3,,A,27.125,No Ct,No Ct\nB,4,,,,B,31.5,,\n",
    "titles above, side by side": ",Ct,,,Sample\n,1,2,3,,1,2,3\nA,27.125,0,0,A,1,2,3\nB,31.5,,,B,4\n",
    "shared row letters": "Ct,1,2,3,Sample,1,2,3\n,,,\n \nA,27.125,0,0,,1,2,3\nB,31.5,,,,4\n",
    "numbers with a decimal": f"Sample,1.0,2.0,3.0\n{NAMES}Ct,1.0,2.0,3.0\n{CYCLES}",
    "in parts": f"Ct,1,2,3\nA,27.125,0,0\nSample,1,2,3\n{NAMES}Ct,1,2,3\nB,31.5,,\n",
}


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        (tmp_path / "run.csv").write_text(content)
        return tmp_path / "run.csv"

    return saved


@pytest.mark.parametrize("content", SEVERAL.values(), ids=SEVERAL)
def test_grids_are_the_columns_of_a_table(saved, content):
    assert is_export(saved(content))
    export = read_export(saved(content))
    assert export.ct(WELLS).tolist() == CT
    assert export.ct(["4", "1", "2"]).tolist() == [31.5, 27.125, np.inf]


def test_columns_may_be_left_out_or_set_apart(saved):
    export = read_export(saved(",1,2,3,,7,12\nA,20,21,22,,23,24\n"))
    assert export.ct(["A3", "A7", "A12"]).tolist() == [22, 23, 24]
    with pytest.raises(ValueError, match="line 2 has more cells than the plate's 4 columns"):
        read_export(saved(",1,2,3,,5\nA,20,21,22,23,24\n"))


def test_a_plate_with_no_positive_is_still_an_export(saved):
    path = saved(PLATE_VIEW.replace("27.125", "NaN").replace("31.5", "NaN"))
    assert is_export(path)
    assert read_export(path).ct(WELLS).tolist() == [np.inf] * 3


def test_a_plate_view_has_a_sheet_for_each_dye(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Run Started", "today"])
    for dye, content in (("HEX", MERGED.replace("27.125", "20.5")), ("FAM", MERGED)):
        sheet = book.create_sheet(dye)
        for line in content.replace("NaN", "").splitlines():
            sheet.append([cell or None for cell in line.split(",")])
    book.save(path := tmp_path / "run.xlsx")
    assert is_export(path)
    assert read_export(path, Layout(variable="FAM")).ct(WELLS).tolist() == CT
    with pytest.raises(ValueError, match="could be meant: HEX, FAM;"):
        read_export(path)


@pytest.mark.parametrize("title", ["N1", "N", "E", "B", "Plate 2"])
def test_a_grid_is_chosen_by_its_title(saved, title):
    path = saved(f"RP,1,2,3\n{OTHER}{title},1,2,3\n{CYCLES}")
    assert read_export(path, Layout(column=title.lower())).ct(WELLS).tolist() == CT
    assert read_export(path, Layout(column="RP")).ct(WELLS).tolist() == [20.5, 21, 23]


def test_grids_give_targets_and_wells_to_omit(saved):
    path = saved(f"Ct,1,2,3\n{OTHER}Gene,1,2,3\nA,N1,RP,N1\nB,N1\nPool,1,2,3\nA,p,p,q\nB,r\nOmit,1,2,3\nA,,,x\n")
    assert read_export(path).ct(["p", "q", "r"], "N1").tolist() == [20.5, None, 23]
    assert read_export(saved(f"Ct,1,2,3\n{OTHER}Omit,1,2,3\nA\nB,x\n")).ct(WELLS).tolist() == [20.5, 21, None]


SIX_WIDE = "Ct,1,2,3,4,5,6\nA,20,21,22,23,24,25\nB,26.5,27,28,29,30,31\n"


@pytest.mark.parametrize(
    "flags",
    [
        "Omit,4,5,6\nA,x,,\n",
        "Omit,1,2,3\nA,,,\nOmit,4,5,6\nA,x,,\n",
        "Sample,1,2,3,,Omit,3,4,5\nB,p,q,r,,A,,x,\n",
        "Sample,1,2,3,,Omit,3,4,5\nB,p,q,r,,B,,,\n,,,,,A,,x,\n",
    ],
)
def test_flags_may_cover_part_of_the_plate(saved, caplog, flags):
    assert read_export(saved(SIX_WIDE + flags)).ct(["A3", "A4", "A5"]).tolist() == [22, None, 24]
    assert "seem to be flags" not in caplog.text


def test_messages_point_to_the_flag_and_not_to_its_ct(saved, caplog):
    read_export(saved(f"{SIX_WIDE}Omit,1,2,3\nA,,x,x\n")).ct(["A1", "A2", "A3"])
    assert "marks as omitted: A2, A3" in caplog.text
    with pytest.raises(ValueError, match="line 5: 'Omit' is 'maybe'"):
        read_export(saved(f"{SIX_WIDE}Omit,1,2,3\nA,maybe,,\n")).ct(["A1"])


def test_a_row_of_a_table_is_no_header(saved):
    export = read_export(saved("Row,Column,Sample,N1 Ct\nA,20,21,22\nB,1,7,31.5\n"))
    assert export.ct(["A20", "B1"]).tolist() == [22, 31.5]


def test_columns_for_each_cycle_are_no_grid(saved):
    export = read_export(saved("Row,Column,Ct,1,2,3\nA,1,27.125,0.1,0.2,0.4\n"))
    assert export.ct(["A1"]).tolist() == [27.125]


@pytest.mark.parametrize("seed", range(60))
def test_any_plate_reads_as_its_table_does(saved, seed):
    rng = np.random.default_rng(seed)
    height, width = rng.integers(1, 17), rng.integers(3, 25)
    top, left = rng.integers(17 - height), rng.integers(25 - width) + 1
    ct = np.where(rng.random((height, width)) < 0.5, rng.uniform(15, 39, (height, width)).round(2), np.nan)
    names = np.arange(1, ct.size + 1).reshape(ct.shape)
    letters, columns = "ABCDEFGHIJKLMNOP"[top : top + height], list(range(left, left + width))
    grids = [("Cq", ct), ("Sample", names), ("Quantity", 1000 * ct)]
    grids = [grids[at] for at in rng.permutation(3)]
    if seed % 3 == 0:
        rows = [["", "", *columns]]
        rows += [[letter, title, *values[at]] for at, letter in enumerate(letters) for title, values in grids]
    else:
        blocks = [np.column_stack([[title, *letters], [columns, *values.astype(object)]]) for title, values in grids]
        rows = np.concatenate(blocks, axis=seed % 3 - 1)
    delimiter = rng.choice([",", ";", "\t"])
    export = read_export(saved("\n".join(delimiter.join(map(str, row)) for row in rows)))
    expected = np.nan_to_num(ct, nan=np.inf).ravel().tolist()
    assert export.ct([f"{letter}{column}" for letter in letters for column in columns]).tolist() == expected
    assert export.ct([str(name) for name in names.ravel()]).tolist() == expected


@pytest.mark.parametrize(
    ("content", "column", "message"),
    [
        (f"N1,1,2,3\n{CYCLES}RP,1,2,3\n{OTHER}", None, "the grids N1, RP; choose"),
        (f"N1 Ct,1,2,3\n{CYCLES}RP Ct,1,2,3\n{OTHER}", None, "the grids N1 Ct, RP Ct; choose"),
        (f"N1,1,2,3\n{CYCLES}RP,1,2,3\n{OTHER}", "N2", "no column 'N2'; its grids are N1, RP"),
        (f",1,2,3\n{CYCLES}", "N1", "found without --column"),
        (f",1,2,3\n{CYCLES}\n,1,2,3\n{OTHER}", None, "a plate at line 1 and another at line 5"),
        (",1,2,3,,1,2,3\nA,20,21,22,A,23,24,25\n", None, "a plate at line 1 and another beside it"),
        ("Ct,1,2,3,,Omit,1,2,3\nA,27,5,0,0,,A,,,\n", None, "line 2 has more cells than the plate's 3 columns"),
        (
            "Ct,1,2,3,Omit,1,2,3\nA,20,0,0,A\nB,21,0,0\nC,22,0,0,C,x\n",
            None,
            "line 4 has a row below the end of a grid",
        ),
        (PLATE_VIEW + PLATE_VIEW, None, "a plate at line 1 and another at line 10"),
        (f"Ct,1,2,3\n{CYCLES}{OTHER}", None, "line 4 repeats the row A of line 2"),
        (PLATE_VIEW.replace("31.5", "3l.5"), None, "line 8: '3l.5' is not a Ct"),
        (PLATE_VIEW.replace("Cq", "Peak 1"), None, "the grids Content, Sample, Peak 1, copy number; choose"),
        (PLATE_VIEW.replace("Unkn,Unkn", "Unkn,"), None, "no reading for the row A2"),
        (PLATE_VIEW.replace("Unkn", "").replace("NTC", ""), None, "holds no wells"),
    ],
)
def test_faults_are_named(saved, content, column, message):
    with pytest.raises(ValueError, match=message):
        read_export(saved(content), Layout(column=column)).ct(WELLS)


@pytest.mark.parametrize("title", ["", "Counts", "Direct", "ct_1"])
def test_amounts_in_lettered_rows_are_no_export(saved, title):
    assert not is_export(saved(f"{title},1,2,3\nA,2700,12,20\nB,315,0,900\n"))
