"""The answers of docs/family-examples.md, against closed forms and linear programs."""

import runpy
from types import SimpleNamespace

import numpy as np
import pytest

from cases import Data, linear_optimum
from doc_blocks import TOP, blocks


def example(number, folder):
    """The variables of one example. The blocks without an output only draw."""
    solving = [block for block in blocks(TOP / "docs/family-examples.md", "python") if block.output]
    script = folder / "example.py"
    script.write_text(solving[number].code)
    return SimpleNamespace(**runpy.run_path(str(script)))


def test_the_checkerboard(tmp_path):
    page = example(0, tmp_path)
    n, data = page.n, Data(page.mass, page.mass, np.subtract.outer(page.x, page.x) ** 2)
    np.testing.assert_allclose(n**2 * page.capped[2].plan, np.kron(2 * np.eye(2), np.ones((n // 2, n // 2))), atol=0.01)
    # Twice the variance of n / 2 points that are 1 / n apart.
    assert page.capped[2].cost == pytest.approx((1 - 4 / n**2) / 24, rel=1e-6)
    for cap in 1.5, 3:
        assert page.capped[cap].cost == pytest.approx(linear_optimum(data, upper=cap / n**2), rel=1e-6)


def test_the_bounds_on_the_option(tmp_path):
    page = example(1, tmp_path)
    # E|move| <= sqrt(E move^2) = sqrt(Var later - Var sooner), and moves of exactly 10 attain it.
    assert -page.dearest.cost == pytest.approx(np.sqrt(page.later.var() - page.sooner.var()), rel=1e-6)
    least = linear_optimum(Data(page.a, page.b, page.payoff), row_constraints=[(page.move, "==", 0)])
    assert page.cheapest.cost == pytest.approx(least, rel=1e-6)


def test_the_point_clouds(tmp_path):
    page = example(2, tmp_path)
    data = Data(page.once, page.once, ((page.first[:, None] - page.second) ** 2).sum(axis=2))
    assert page.partial.cost == pytest.approx(linear_optimum(data, mass=100), rel=1e-6)
    assert page.full.cost == pytest.approx(linear_optimum(data), rel=1e-6)
