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


@pytest.mark.parametrize("seed", range(20))
def test_any_plate_reads_as_its_table_does(saved, seed):
    rng = np.random.default_rng(seed)
    height, width = rng.integers(1, 17), rng.integers(3, 25)
    ct = np.where(rng.random((height, width)) < 0.5, rng.uniform(15, 39, (height, width)).round(2), np.nan)
    names = np.arange(1, ct.size + 1).reshape(ct.shape)
    letters, columns = "ABCDEFGHIJKLMNOP"[:height], list(range(1, width + 1))
    grids = [("Cq", ct), ("Sample", names), ("Quantity", 1000 * ct)]
    grids = [grids[at] for at in rng.permutation(3)]
    if seed % 2:
        rows = [["", "", *columns]]
        rows += [[letter, title, *values[at]] for at, letter in enumerate(letters) for title, values in grids]
    else:
        rows = []
        for title, values in grids:
            rows += [[title, *columns], *([letter, *row] for letter, row in zip(letters, values, strict=True))]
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
