import dataclasses

from isac_gym import baselines
from isac_gym.model.presets import preset


def test_the_table_ends_at_the_best_rate_and_the_figure_is_saved(cli, tmp_path):
    result = cli("tradeoff", "--n-tx", 8, "--n-problems", 3, "--method", "exhaustive", "--out", tmp_path / "t.svg")
    assert result.returncode == 0, result.stderr
    problems = dataclasses.replace(preset("crb").scenario, n_tx=8).sample(3, seed=0)
    best = baselines.exhaustive(problems, 4, objective="sum-rate:rzf").objective.mean()
    assert ["exhaustive", "1", f"{best:#.5g}"] in [line.split()[:3] for line in result.stdout.splitlines()]
    assert "crb (dB)" in (tmp_path / "t.svg").read_text()
