"""The demo, run as a user runs it, against closed forms and linear programs."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.optimize import linprog

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = "target/demo/demo"
FRAME_SIDE, FRAME_PITCH, ROW_PITCH, FIRST_TOP, FIRST_LEFT = 160, 164, 238, 56, 12
TOLERANCE = 1e-9

# With all mass going to one pixel there is one plan, so its figures check every value that was read.
GREY = np.array([[1.5, 0, 2], [4, 0.25, 8]])
CORNER = "1,0,0\n0,0,0\n"
PLAIN = "1.5,0,2\n4,0.25,8\n"


@pytest.fixture(scope="module", autouse=True)
def built():
    subprocess.run(["make", "--silent", PROGRAM], cwd=ROOT, check=True)


@pytest.fixture
def demo(tmp_path):
    def run(source, target, *options):
        for name, content in ("a.csv", source), ("b.csv", target):
            if isinstance(content, np.ndarray):
                np.savetxt(tmp_path / name, content, delimiter=",")
            else:
                (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        command = [ROOT / PROGRAM, "--source", "a.csv", "--target", "b.csv", *options]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    return run


def make_demo(*variables):
    command = ["make", "--old-file", "library", "demo", *variables]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)


def figure(result, name):
    assert result.returncode == 0, result.stderr
    return float(re.search(rf"^{name} +(\S+)", result.stdout, re.MULTILINE)[1])


def frame_of(picture, row, column):
    """Its red, green and blue. The strongest of the three is the mass."""
    return picture[FIRST_TOP + row * ROW_PITCH :, FIRST_LEFT + column * FRAME_PITCH :][:FRAME_SIDE, :FRAME_SIDE]


def refusal(result):
    assert result.returncode == 1, result.stdout
    return result.stderr


def test_built_in_images_converge_with_a_binding_budget(tmp_path):
    result = make_demo(f"PICTURE={tmp_path / 'out.png'}")
    assert figure(result, "residual") <= TOLERANCE
    assert figure(result, "constraint value") == pytest.approx(figure(result, "budget"), abs=1e-8)
    for expected in "vector instructions", "iteration", "(binds)":
        assert expected in result.stdout
    free = float(re.search(r"^  cost (\S+),", result.stdout, re.MULTILINE)[1])
    assert figure(result, "cost") > 1.05 * free
    assert figure(result, "extra cost") == pytest.approx(figure(result, "cost") - free, rel=0.01)
    # The manual's copy has fewer colours. Its labels hold the figures, so it is this picture only while they are right.
    np.testing.assert_allclose(imread(tmp_path / "out.png"), imread(ROOT / "docs/demo.png")[..., :3], atol=0.1)


def test_make_passes_awkward_paths_and_the_budget(tmp_path):
    source, target = tmp_path / "Ann's $5 scan.csv", tmp_path / 'b "é" #2.csv'
    source.write_text("1,0\n")
    target.write_text("0,1\n")
    result = make_demo(f"SOURCE={source}", f"TARGET={target}", "BUDGET=0.3", f"PICTURE={tmp_path / 'my out.png'}")
    assert figure(result, "cost") == pytest.approx(0.5)
    assert figure(result, "budget") == 0.3
    assert (tmp_path / "my out.png").exists()


def test_one_image_alone_is_refused():
    assert "the target image is missing" in make_demo("SOURCE=a.csv").stderr


def test_a_shift_costs_its_length_and_the_budget_binds(demo):
    # Every plan that moves right costs 2/4. Squared distances run from 4/16 (rigid) to 4.5/16 (independent).
    result = demo("1,1,0,0", "0,0,1,1")
    assert figure(result, "cost") == pytest.approx(0.5)
    assert figure(result, "constraint value") == pytest.approx(4.05 / 16, rel=1e-5)
    assert "(binds)" in result.stdout


def test_a_loose_budget_has_no_effect(demo):
    result = demo("1,1,0,0", "0,0,1,1", "--budget", "1")
    assert figure(result, "constraint value") == pytest.approx(4.5 / 16)
    assert "does not bind" in result.stdout


def test_an_infeasible_budget_names_a_least_one_that_works(demo):
    message = refusal(demo("1,1,0,0", "0,0,1,1", "--budget", "0.2"))
    assert "CONOT_INFEASIBLE" in message
    least = re.search(r"least feasible budget is (\S+)", message)[1]
    assert float(least) == pytest.approx(0.25, rel=1e-5)
    assert figure(demo("1,1,0,0", "0,0,1,1", "--budget", least), "residual") <= TOLERANCE


def test_cost_is_that_of_the_linear_program(demo):
    side = 5
    source, target = np.random.default_rng(0).random((2, side, side))
    result = demo(source, target)
    points = np.indices((side, side)).reshape(2, -1).T / side
    moves = (points[:, None] - points).reshape(-1, 2)
    identity, ones = np.eye(side**2), np.ones(side**2)
    program = linprog(
        np.abs(moves).sum(axis=1),
        A_ub=[(moves**2).sum(axis=1)],
        b_ub=[figure(result, "budget")],
        A_eq=np.vstack([np.kron(identity, ones), np.kron(ones, identity)]),
        b_eq=np.concatenate([source.ravel() / source.sum(), target.ravel() / target.sum()]),
    )
    assert figure(result, "cost") == pytest.approx(program.fun, rel=1e-4)


@pytest.mark.parametrize("image", ["7", PLAIN, "1e308,1e308\n1e308,1e308"])
def test_identical_images_cost_nothing(demo, image):
    result = demo(image, image)
    assert figure(result, "cost") == pytest.approx(0, abs=1e-7)
    assert "no budget can bind" in result.stdout


def test_images_of_different_shapes_share_the_unit_square(demo):
    # From (1/4, 1/2) to (1/2, 7/8).
    result = demo("1,0", "0\n0\n0\n1")
    assert figure(result, "cost") == pytest.approx(1 / 4 + 3 / 8)
    assert figure(result, "constraint value") == pytest.approx(1 / 16 + 9 / 64)


def test_picture_shows_a_pixel_on_its_way(demo, tmp_path):
    figure(demo("1,0\n0,0", "0,1\n0,0"), "cost")
    picture, half = imread(tmp_path / "demo.png"), FRAME_SIDE // 2
    for row, column in np.ndindex(2, 5):
        expected = np.zeros((FRAME_SIDE, FRAME_SIDE))
        expected[:half, column * half // 4 :][:, :half] = 1
        np.testing.assert_array_equal(frame_of(picture, row, column).max(axis=2), expected)


def test_mass_that_stays_is_blue_and_mass_that_goes_far_is_red(demo, tmp_path):
    # The top left pixel stays. The one below it moves by twice the mean squared distance.
    figure(demo("1,0\n1,0", "1,0\n0,1"), "cost")
    source = frame_of(imread(tmp_path / "demo.png"), 0, 0)
    np.testing.assert_allclose(source[[0, -1], 0], [[0, 0.25, 1], [1, 0.25, 0]], atol=0.01)


FORMS = {
    **{f"separator {separator!r}": PLAIN.replace(",", separator) for separator in [*",;\t| ", ", ", ",\t", "   "]},
    **{f"line end {end!r}": PLAIN.replace("\n", end) for end in ["\r\n", "\r", ",\n", "\t\n", "\n \n"]},
    **{
        f"{encoding} {mark!r}": (mark + PLAIN).encode(encoding)
        for encoding in ["utf-8", "utf-16-le", "utf-16-be"]
        for mark in ["", "\ufeff"]
    },
    "utf-32": PLAIN.encode("utf-32"),
    "no last line end": PLAIN.strip(),
    "quotes": '"1.5","0", "2"\n"4","0.25","8"\n',
    "decimal commas": "1,5;0;2\n4;0,25;8\n",
    "quoted decimal commas": '"1,5",0,2\n4,"0,25",8\n',
    "three decimals throughout": "1,500;0;2,000\n4,000;0,250;8,000\n",
    "thousands throughout": "6,000;0;8,000\n16,000;1,000;32,000\n",
    "exponents": "15e-1,0,+2\n4.,.25,8E0\n",
    "comment and hint": "# scan 3; raw\nsep=,\n" + PLAIN,
    "empty rows around": ",,\n" + PLAIN + ",,\n",
}


def assert_read_as(result, grey):
    """The target has all its mass in the first pixel of an image of that shape."""
    rows, columns = np.indices(grey.shape) / max(grey.shape)
    assert figure(result, "cost") == pytest.approx(np.average(rows + columns, weights=grey))
    assert figure(result, "constraint value") == pytest.approx(np.average(rows**2 + columns**2, weights=grey))


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_image(demo, form):
    assert_read_as(demo(FORMS[form], CORNER), GREY)


WHOLE = np.array([[7, 0, 3, 9], [2, 5, 0, 1], [8, 8, 4, 0], [0, 6, 1, 3], [5, 0, 0, 2]])


def corner_of(grey):
    return (np.arange(grey.size) == 0).reshape(grey.shape)


def labelled(grey, header=None, corner=None, index=None, start=1, separator=",", value="{}"):
    """`header` and `index` are formats for the numbers of the columns and of the rows."""
    rows = [[value.format(each) for each in row] for row in grey]
    if index:
        rows = [[index.format(start + i), *row] for i, row in enumerate(rows)]
    if header:
        rows.insert(0, [corner] * (corner is not None) + [header.format(start + j) for j in range(grey.shape[1])])
    return "".join(separator.join(row) + "\n" for row in rows)


CLEAR_LABELS = {
    "write.csv": {"header": '"V{}"', "corner": '""', "index": '"{}"'},
    "write.csv2": {"header": '"X{}"', "corner": '""', "index": '"{}"', "separator": ";"},
    "write.csv without quotes": {"header": "V{}", "corner": "", "index": "{}"},
    "write.csv without row names": {"header": '"V{}"'},
    "write.csv of numbered columns": {"header": '"{}"', "corner": '""', "index": '"{}"'},
    "write.table": {"header": '"V{}"', "index": '"{}"', "separator": " "},
    "write.table without quotes": {"header": "V{}", "index": "{}", "separator": "\t"},
    "write.table without column names": {"index": '"{}"'},
    "a printed matrix": {"header": "[,{}]", "index": "[{},]", "separator": "  "},
    "a quoted count": {"header": '"{}"'},
    "to_csv": {"header": "{}", "corner": "", "index": "{}", "start": 0},
    "to_csv with tabs": {"header": "{}", "corner": "", "index": "{}", "start": 0, "separator": "\t"},
    "to_csv with spaces": {"header": "{}", "corner": "", "index": "{}", "start": 0, "separator": " "},
    "to_csv of some rows": {"header": "c{}", "corner": "", "index": "{}0"},
    "to_csv with a named index": {"header": "{}", "corner": "y", "index": "{}", "start": 0},
    "a spreadsheet's counts": {"header": "{}", "corner": "", "index": "{}"},
    "everything quoted": {"header": '"{}"', "corner": '""', "index": '"{}"', "value": '"{}"'},
    "names": {"header": "column {}", "corner": "name", "index": "row {}"},
    "names of rows": {"index": "y{}"},
}
UNCLEAR_LABELS = {
    "a header from 1": ({"header": "{}"}, ["--header"]),
    "a header from 0": ({"header": "{}", "start": 0}, ["--header"]),
    "an index from 1": ({"index": "{}"}, ["--index"]),
    "an index from 0": ({"index": "{}", "start": 0}, ["--index"]),
    "an index below names": ({"header": "c{0}{0}", "corner": "id", "index": "{}"}, ["--index"]),
    "a quoted index that does not count": ({"index": '"{}0"'}, ["--index"]),
    "all in quotes": ({"header": '"{}"', "value": '"{}"'}, ["--header"]),
    "both, with a 0 in the corner": ({"header": "{}", "corner": "0", "index": "{}"}, ["--header", "--index"]),
    "both from 0, with a 0 there": (
        {"header": "{}", "corner": "0", "index": "{}", "start": 0},
        ["--header", "--index"],
    ),
}


@pytest.mark.parametrize("title", ["", "Scan of plate 3; raw, unscaled\n\n"])
@pytest.mark.parametrize("grey", [GREY, WHOLE], ids=["small", "whole"])
@pytest.mark.parametrize("form", CLEAR_LABELS)
def test_labels_are_skipped_and_reported(demo, form, grey, title):
    labels = CLEAR_LABELS[form]
    result = demo(title + labelled(grey, **labels), corner_of(grey))
    assert_read_as(result, grey)
    notes = [note in result.stdout for note in ("as a title", "as a header", "as an index")]
    assert notes == [bool(title), "header" in labels, "index" in labels]


@pytest.mark.parametrize("form", UNCLEAR_LABELS)
def test_labels_that_could_be_pixels_are_settled_by_an_option(demo, form):
    labels, options = UNCLEAR_LABELS[form]
    content = labelled(WHOLE, **labels)
    assert f"{options[0]} yes or no" in refusal(demo(content, corner_of(WHOLE)))
    assert_read_as(demo(content, corner_of(WHOLE), *(word for name in options for word in (name, "source"))), WHOLE)


@pytest.mark.parametrize("labels", [{"header": "{}"}, {"index": "{}", "start": 0}])
def test_a_count_beside_decimals_is_labels(demo, labels):
    assert_read_as(demo(labelled(WHOLE, value="{:.1f}", **labels), corner_of(WHOLE)), WHOLE)


def test_coordinates_are_labels_above_an_index_or_when_stated(demo):
    assert_read_as(demo(labelled(WHOLE, "{}.5", "", "{}"), corner_of(WHOLE)), WHOLE)
    assert_read_as(demo(labelled(WHOLE, "{}.5", "", "{}.5"), corner_of(WHOLE), "--header", "source"), WHOLE)


def test_a_count_can_be_pixels(demo):
    ramp = np.add.outer(range(4), range(1, 5))
    content = labelled(ramp)
    assert_read_as(demo(content, corner_of(ramp), "--header", "no", "--index", "no"), ramp)
    assert_read_as(demo("1.0" + content[1:], corner_of(ramp)), ramp)
    assert_read_as(demo(labelled(ramp, header="V{}"), corner_of(ramp), "--index", "no"), ramp)


def test_a_short_count_is_pixels_with_a_note(demo):
    grey = np.array([[1, 2, 3], [4, 5, 6]])
    result = demo(labelled(grey), CORNER)
    assert_read_as(result, grey)
    assert "if it is a header, give HEADER=source" in result.stdout


@pytest.mark.parametrize("separator", ",;\t ")
@pytest.mark.parametrize(
    "title",
    [
        "Scan 3",
        "Scan 3,,\n,,",
        "Plate 3; raw | unscaled, 12 bits",
        "Scan\n2024-01-02\n-----",
        '"A, b"',
        "Größe",
        "#a b",
    ],
)
def test_titles_are_skipped(demo, title, separator):
    assert_read_as(demo(title + "\n" + PLAIN.replace(",", separator), CORNER), GREY)


def test_a_title_does_not_hide_a_header(demo):
    assert "could be a header" in refusal(demo("Scan of a plate\n" + labelled(WHOLE, "{}", separator=" "), CORNER))


def test_make_passes_the_labels(tmp_path):
    source, target = tmp_path / "a.csv", tmp_path / "b.csv"
    source.write_text("5,6\n1,0\n")
    target.write_text("9,9,9\n7,0,1\n")
    files = f"SOURCE={source}", f"TARGET={target}", f"PICTURE={tmp_path / 'out.png'}"
    assert figure(make_demo(*files, "HEADER=yes", "INDEX=target"), "cost") == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no values"),
        ("0,0\n0,0", "every value is 0"),
        ("1,2\r\n\r\n3,x", 'line 3, column 2: "x" is not a finite number'),
        ("1,é".encode("utf-16"), 'line 1, column 2: "é" is not'),
        ("1,nan", '"nan" is not'),
        ("1,1e999", '"1e999" is not'),
        ("1,0x10", '"0x10" is not'),
        ("1,-2", 'line 1, column 2: "-2" is negative'),
        ("1,,2", 'line 1, column 2: "" is empty'),
        ("1,2\n,\n3,4", 'line 2, column 1: "" is empty'),
        ("Scan,3\n3,4", 'line 1, column 1: "Scan" is not'),
        ("NA,NA\n3,4", 'line 1, column 1: "NA" is not'),
        ("nan,nan,\n3,4,5", 'line 1, column 1: "nan" is not'),
        ("#REF!,5\n#REF!,4", 'line 1, column 1: "#REF!" is not'),
        ("1px,2px\n3,4", 'line 1, column 1: "1px" is not'),
        ("1,2\nTotal\n3,4", 'line 2, column 1: "Total" is not'),
        ("V1,V2,V3\n1,5,\n7,8,", 'line 1, column 3: "V3" heads a column that is empty'),
        (",0.5,1.5\n0.5,3,4", "or give HEADER=yes"),
        ("V1,V2", '"V1" is not'),
        (",1,2\n3,4,5", 'line 1, column 1: "" is empty'),
        ("1,2\n3,4,5\n6,7,8", "line 2: the row ends at column 3"),
        (",0,1\n0,5,6\n1\n2,7,8", 'line 3, column 2: "" is empty'),
        ("Scan\n,0,1\n0,5,x\n1,7,8", 'line 3, column 3: "x" is not'),
        ("#DIV/0!,2\n3,4", 'line 1, column 1: "#DIV/0!" is not'),
        ("1,2,3\n4,5", 'line 2: the row ends at column 2 with "5", but line 1 ends at column 3'),
        ("1,2\n3;4", 'line 2, column 1: "3;4" is not'),
        ("1,5 2,5", '"5 2" is not'),
        ("999;1,234", 'line 1, column 2: "1,234" could hold'),
        ("999;1.234", 'line 1, column 2: "1.234" could hold'),
        ("1.5;2,5", '"2,5" has a comma, but "1.5" on line 1 has a point'),
        ("0,1,2,3\n5,6,7,8", "could be a header"),
        ("0,5\n1,6\n2,7\n3,8", "could be an index"),
        (b"\x89PNG\r\n\x1a\n", "is not text"),
        ("1,2".encode("utf-16")[:-1], "cut short"),
    ],
)
def test_bad_files_are_refused_with_the_place_and_value(demo, content, message):
    printed = refusal(demo(content, CORNER))
    assert "a.csv" in printed
    assert message in printed


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--budget", "0,5"], 'the budget "0,5" is not a finite number'),
        (["--header", "maybe"], 'the header option is "maybe"'),
        (["--budget"], "--budget needs a value"),
        (["--source", "missing.csv"], "missing.csv: cannot open"),
        (["--picture", "missing/out.png"], "missing/out.png: cannot write"),
    ],
)
def test_bad_options_are_refused(demo, options, message):
    assert message in refusal(demo(PLAIN, CORNER, *options))


def shifted_squares(side):
    """Each fills a quarter of its image, and the second lies half a side right of the first and below it."""
    source = np.kron([[1, 0], [0, 0]], np.ones((side // 2, side // 2)))
    return source, source[::-1, ::-1]


def test_large_images_get_smooth_plans(demo, tmp_path):
    result = demo(*shifted_squares(256))
    # Every plan costs 1. Squared distances run from 1/2 (rigid) to 1/2 + 1/12 (independent).
    assert figure(result, "cost") == pytest.approx(1)
    assert figure(result, "constraint value") == pytest.approx(1 / 2 + 1 / 120, abs=2 / 64**2)
    assert figure(result, "residual") <= TOLERANCE
    assert "plans are smooth" in result.stdout and "(binds)" in result.stdout
    picture, dots = imread(tmp_path / "demo.png"), (np.arange(FRAME_SIDE) + 0.5) / FRAME_SIDE
    for row, column in np.ndindex(2, 5):
        frame = frame_of(picture, row, column).max(axis=2)
        time = column / 4
        for profile in frame.sum(0), frame.sum(1):
            mean = np.average(dots, weights=profile)
            assert mean == pytest.approx(1 / 4 + time / 2, abs=1e-3)
            if row == 0:
                variance = np.average((dots - mean) ** 2, weights=profile)
                assert variance == pytest.approx((time**2 + (1 - time) ** 2) / 48, rel=0.02)


def test_a_budget_too_small_for_a_smooth_plan_names_one_that_works(demo):
    images = shifted_squares(204)
    least = re.search(r"least budget of a smooth plan is (\S+)", refusal(demo(*images, "--budget", "0.4")))[1]
    assert 1 / 2 < float(least) < 1 / 2 + 2 / 64**2
    assert figure(demo(*images, "--budget", least), "residual") <= TOLERANCE
