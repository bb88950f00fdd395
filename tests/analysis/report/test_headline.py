from clusterbvar.cli.output import print_headline
from tests.analysis.stores import OLS, RANDOM_WALK, run
from tests.helpers import var_frame


def printed(results, capsys):
    print_headline(results)
    out, err = capsys.readouterr()
    assert max((len(line) for line in out.splitlines() if not line.startswith("Evaluation")), default=0) <= 80
    assert len(out.splitlines()) <= 72
    assert "Warning" not in out
    return out, err


def test_scores_forecast_and_selection(results, capsys):
    out, _ = printed(results, capsys)
    selected = results.table("selection", origin="last")["variables"].iloc[-1]
    assert out.startswith("Scores at horizon 1\n")
    assert "Latest forecast, from 2004Q4" in out
    assert out.rstrip().endswith(selected)


def test_without_outcomes_there_is_just_the_forecast(capsys):
    out, err = printed(run({"ols": OLS}), capsys)
    assert out.splitlines()[1].split() == ["variable", "model", "date", "mean", "sd", "q05", "q95"]
    assert "Scores" not in out
    assert err == ""


def test_a_large_job_stays_short_and_shows_its_best_model(capsys):
    grid = {"lags": [1, 2], "trend": [False, True], "intercept": [False, True]}
    models = {"ols": OLS | {"grid": grid}, "walk": RANDOM_WALK}
    results = run(models, var_frame(80, 12), forecast={"first_origin": "2009Q2", "horizons": [1, 2]})
    out, _ = printed(results, capsys)
    assert f"{results.table('scores', variable='a', horizon=1)['msfe'].min():.3f}" in out
    assert "More: clusterbvar show STORE scores" in out


def test_a_study_shows_its_own_tables(study, capsys):
    out, _ = printed(study, capsys)
    assert "truth" in out
    assert "Gain in forecast MSE over ols" in out


def test_failures_go_to_standard_error(troubled, unfinished, capsys):
    assert "Warning: never: 16 of 16 fits failed" in printed(troubled, capsys)[1]
    assert printed(unfinished, capsys)[0] == ""


def test_the_headline_states_the_window_the_units_and_the_joint_scores_that_it_leaves_out(troubled, capsys):
    out, _ = printed(troubled, capsys)
    assert "Evaluation window: forecasts for 2001Q2 to 2004Q4." in out
    assert "a as given" in out
    assert [line.split()[1] for line in out.splitlines() if "(joint)" in line] == ["ols", "twin", "walk"]
    assert "Left out: the joint scores of late" in out
