import numpy as np
import pytest

from inventory_em.cli import main
from inventory_em.simulation.experiment import repeat_experiment


def test_the_paper_s_results_come_out():
    truths, fits = zip(*repeat_experiment(400, seed=7), strict=True)
    assert np.mean([truth.ends_frozen for truth in truths]) == pytest.approx(0.8, abs=0.06)
    assert np.mean([fit.demand_rate for fit in fits]) == pytest.approx(5, abs=0.1)
    assert np.mean([fit.loss_rate for fit in fits]) == pytest.approx(0.25, abs=0.025)
    assert all(fit.converged and fit.iterations < 5 for fit in fits)
    p_empty, empty = np.array([fit.p_empty for fit in fits]), np.array([truth.stock == 0 for truth in truths])
    assert p_empty[empty].mean() > 0.96


def test_the_command_reports_and_draws(tmp_path, capsys):
    assert main(["experiment", "--simulations", "20", "--figure", "paper.svg"]) == 0
    assert "20 simulations of 60 days: I0 15, Q 20, R 10, σ 5, λ 0.25." in capsys.readouterr().out
    drawing = (tmp_path / "paper.svg").read_text()
    assert all(label in drawing for label in ("Units sold", "Book", "MMLE", "True stock"))


@pytest.mark.parametrize(
    "arguments", [["--figure", "paper.doc"], ["--simulations", "0"], ["--figure", "no/such/a.png"]]
)
def test_a_mistake_gets_one_line(arguments, capsys):
    assert main(["experiment", *arguments]) == 1
    assert capsys.readouterr().err.splitlines()[-1].startswith("Error: ")
