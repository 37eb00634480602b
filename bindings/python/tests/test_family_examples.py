"""The answers in the pages of examples, against closed forms, linear programs and the classical iterations."""

import runpy
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

from cases import Data, linear_optimum
from doc_blocks import TOP, blocks


def example(number, folder, page="family-examples.md"):
    """The variables of one example. The blocks without an output only draw."""
    solving = [block for block in blocks(TOP / "docs" / page, "python") if block.output]
    script = folder / "example.py"
    script.write_text(solving[number].code)
    return SimpleNamespace(**runpy.run_path(str(script)))


def test_the_checkerboard(tmp_path):
    page = example(0, tmp_path)
    n, data = page.n, Data(page.mass, page.mass, np.subtract.outer(page.X, page.X) ** 2)
    np.testing.assert_allclose(n**2 * page.capped[2].plan, np.kron(2 * np.eye(2), np.ones((n // 2, n // 2))), atol=0.01)
    # Twice the variance of n / 2 points that are 1 / n apart.
    assert page.capped[2].cost == pytest.approx((1 - 4 / n**2) / 24, rel=1e-6)
    for cap in 1.5, 3:
        assert page.capped[cap].cost == pytest.approx(linear_optimum(data, upper=cap / n**2), rel=1e-6)


def test_the_bounds_on_the_option(tmp_path):
    page = example(1, tmp_path)
    # E|move| <= sqrt(E move^2) = sqrt(Var later - Var sooner), and moves of exactly 10 attain it.
    assert -page.dearest.cost == pytest.approx(np.sqrt(page.later.var() - page.sooner.var()), rel=1e-6)
    least = linear_optimum(Data(page.source, page.target, page.payoff), row_constraints=[(page.move, "==", 0)])
    assert page.cheapest.cost == pytest.approx(least, rel=1e-6)


def test_the_point_clouds(tmp_path):
    page = example(2, tmp_path)
    data = Data(page.once, page.once, ((page.X[:, None] - page.Y) ** 2).sum(axis=2))
    assert page.partial.cost == pytest.approx(linear_optimum(data, mass=100), rel=1e-6)
    assert page.full.cost == pytest.approx(linear_optimum(data), rel=1e-6)


def test_the_reviewers(tmp_path):
    page = example(0, tmp_path, "target-examples.md")
    allowed = np.isfinite(page.cost.ravel())
    rules = [
        (np.kron(np.eye(60), np.ones(24)), 3, 3),
        (np.kron(np.ones(60), np.eye(24)), 5, 9),
        (np.kron(np.eye(60), page.employers == page.institutions[:, None]), 0, 1),
    ]
    least = milp(
        page.cost.ravel()[allowed], constraints=[LinearConstraint(of[:, allowed], *ends) for of, *ends in rules]
    )
    assert page.fair.cost == pytest.approx(least.fun, rel=1e-6)


def test_the_input_output_table(tmp_path):
    page = example(1, tmp_path, "target-examples.md")
    surveyed, columns, lift = np.outer([1, 1, 0, 0, 0], [0, 0, 1, 0, 0]), np.ones(5), 1.0
    for _ in range(5000):
        table = page.old * columns * lift**surveyed
        table *= (page.sales / table.sum(axis=1))[:, None]
        columns = (page.purchases * columns / table.sum(axis=0)) ** (20 / 21)
        lift = max(1, lift * (118 / (surveyed * table).sum()) ** 0.5)
    np.testing.assert_allclose(page.new.plan, table, atol=1e-5)


def test_the_barycentre(tmp_path):
    page = example(2, tmp_path, "target-examples.md")
    shapes, shares = np.vstack([page.shapes, np.full(200, 1 / 200)]), np.array([0.2, 0.5, 0.3])
    kernel, scalings = np.exp(-300 * np.subtract.outer(page.X, page.X) ** 2), np.ones((3, 200))
    # Iterative Bregman projections, after Benamou et al.
    for _ in range(5000):
        arriving = (shapes / (scalings @ kernel)) @ kernel
        centre = np.exp(shares @ np.log(arriving))
        scalings = centre / arriving
    np.testing.assert_allclose(page.barycentre(shapes, shares, 300), centre, atol=1e-8)


def test_the_three_electrons(tmp_path):
    # The repulsion is convex in the gaps, whose means are a third.
    assert example(3, tmp_path, "target-examples.md").result.cost == pytest.approx(3 + 3 + 1.5, rel=1e-6)


def test_the_schools(tmp_path):
    page = example(0, tmp_path, "schools-example.md")
    places = [
        LinearConstraint(sparse.kron(sparse.eye(720), np.ones((1, 6))), 1, 1),
        LinearConstraint(np.kron(np.ones(720), np.eye(6)), 120, 120),
    ]
    mix = LinearConstraint(np.kron(page.is_low_income, np.eye(6)), 42, 54)
    assert page.shortest.cost == pytest.approx(milp(page.km.ravel(), constraints=places).fun)
    assert page.mixed.cost == pytest.approx(milp(page.km.ravel(), constraints=[*places, mix]).fun)
    assert set(page.mixed.plan.ravel()) == {0, 1}
