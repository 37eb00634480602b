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
FRAME_SIDE, FRAME_PITCH = 160, 164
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


def refusal(result):
    assert result.returncode == 1, result.stdout
    return result.stderr


def test_built_in_images_converge_with_a_binding_budget(tmp_path):
    result = make_demo(f"PICTURE={tmp_path / 'out.png'}")
    assert figure(result, "residual") <= TOLERANCE
    assert figure(result, "constraint value") == pytest.approx(figure(result, "budget"), abs=1e-8)
    for expected in "vector instructions", "iteration", "(binds)":
        assert expected in result.stdout
    assert imread(tmp_path / "out.png").max() == 1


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
        frame = picture[row * FRAME_PITCH :, column * FRAME_PITCH :][:FRAME_SIDE, :FRAME_SIDE]
        np.testing.assert_array_equal(frame, expected)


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


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_image(demo, form):
    result = demo(FORMS[form], CORNER)
    rows, columns = np.indices(GREY.shape) / 3
    assert figure(result, "cost") == pytest.approx(np.average(rows + columns, weights=GREY))
    assert figure(result, "constraint value") == pytest.approx(np.average(rows**2 + columns**2, weights=GREY))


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
        ("Scan 3,\n,\n3,4", 'line 1, column 1: "Scan 3" is not'),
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
        (["--budget"], "--budget needs a value"),
        (["--source", "missing.csv"], "missing.csv: cannot open"),
        (["--picture", "missing/out.png"], "missing/out.png: cannot write"),
    ],
)
def test_bad_options_are_refused(demo, options, message):
    assert message in refusal(demo(PLAIN, CORNER, *options))


def test_large_images_are_refused(demo):
    assert "too large: 16384 x 16384 pixels" in refusal(demo(np.ones((128, 128)), np.ones((128, 128))))
