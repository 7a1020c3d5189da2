"""The search budgets that a large sweep chooses when it is given no limit."""

import json

import pytest

import restore
from restore.network.synthetic import synthetic_network
from restore.solvers.outcome import Outcome
from restore.studies.sweep import allowance
from restore.studies.sweep.allowance import Allowance, Searched
from tests.helpers.support import untimed

FAULTS = ["2", "5", "17", "21", "25"]
STRESSED = {"v_min_pu": 0.95, "solver": "local", "objective": "ens"}
FLAGS = ["--network", "ieee33", "--v-min", "0.95", "--solver", "local", "--objective", "ens"]


@pytest.fixture(scope="module")
def ieee33():
    return restore.read_network("ieee33")


@pytest.fixture
def scaled_down(monkeypatch):
    """So that five cases are a large sweep."""
    monkeypatch.setattr(allowance, "MOST_CASES_WITHOUT_ALLOWANCE", 3)
    monkeypatch.setattr(allowance, "_FEWEST_WITHOUT_REGIONS", 1)
    monkeypatch.setattr(allowance, "_LEAST_FIRST_WORK", 33 * 500)
    monkeypatch.setattr(allowance, "_WORK_PER_TOP_ROW", 33 * 20_000)
    monkeypatch.setattr(allowance, "_MOST_TOP_ROWS", 1)


def test_the_search_follows_the_top_of_the_ranking_as_it_changes():
    def search(case, budget):
        """Case 0 looks worst until it is searched further; case 1 is the worst."""
        objective = {0: 5000 if budget < 30 else 10, 1: 1000}.get(case, 100 - case)
        outcome = Outcome([[]], "local", False, 0.0, values=[[objective]])
        return Searched(outcome, (objective,), 33, budget, budget, 0.0)

    searched, spent = {case: search(case, 10) for case in range(50)}, 0
    for budgets in Allowance(first=10, shared=3300, top=1).rounds(searched, settled=[]):
        searched |= {case: search(case, budget) for case, budget in budgets.items()}
        spent += sum(budgets.values())
    assert [searched[case].tried for case in (0, 1, 49)] == [30, 810, 10] and spent <= 3300


def test_a_case_is_what_solve_gives_with_its_budget_and_a_resumed_run_agrees(
    ieee33, scaled_down, tmp_path
):
    path = tmp_path / "run"
    whole = restore.sweep(ieee33, FAULTS, checkpoint=path, **STRESSED)
    budgets = {case.search_budget for case in whole.cases}
    assert len(budgets) > 1 and f"{max(budgets):,}" in whole.search_limit
    for case in whole.cases:
        alone = restore.solve(ieee33, case.faults, search_budget=case.search_budget, **STRESSED)
        assert (case.status, case.open_branches) == (alone.status, alone.open_branches)
    assert whole.cases[0].search_budget == max(budgets)
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    resumed = restore.sweep(ieee33, FAULTS, checkpoint=path, resume=True, **STRESSED)
    assert untimed(resumed.to_dict()) == untimed(whole.to_dict()) | {"resumed": 4}


def test_the_output_says_how_to_search_further_and_that_works(cli, scaled_down, tmp_path):
    faults = [word for fault in FAULTS for word in ("--fault", fault)]
    first = cli("sweep", *FLAGS, *faults, "--out", tmp_path / "first")
    said = " ".join(first.out.split())
    assert "a search budget of 500 power flows" in said and "unproved.csv" in said
    cases = json.loads((tmp_path / "first" / "result.json").read_text())["cases"]
    unproved = {tuple(case["faults"]) for case in cases if case["status"] == "feasible"}
    further = restore.sweep(
        "ieee33", fault_sets=tmp_path / "first" / "unproved.csv", search_budget=200, **STRESSED
    )
    assert {case.faults for case in further.cases} == unproved != set()


@pytest.mark.parametrize(
    ("faults", "limit", "words"),
    [
        (FAULTS[2:], {}, "a time limit of 30 s"),
        (FAULTS, {"time_limit_s": 2.0}, "a time limit of 2 s"),
        (FAULTS, {"search_budget": 70}, "a search budget of 70 power flows"),
    ],
)
def test_a_small_sweep_and_a_stated_limit_have_no_allowance(
    ieee33, scaled_down, faults, limit, words
):
    result = restore.sweep(ieee33, faults, **limit)
    assert result.search_limit == f"each case had {words}"
    assert {case.search_budget for case in result.cases} == {None}


def test_a_checkpoint_from_before_the_allowance_keeps_its_cases(ieee33, tmp_path, request):
    path = tmp_path / "run"
    restore.sweep(ieee33, FAULTS, checkpoint=path)
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:3]))
    request.getfixturevalue("scaled_down")
    resumed = restore.sweep(ieee33, FAULTS, checkpoint=path, resume=True)
    assert resumed.resumed == 2 and all(case.has_plan for case in resumed.cases)
    assert "2 from the checkpoint had a time limit of 30 s" in resumed.search_limit


@pytest.mark.slow
def test_two_workers_choose_the_same_budgets_on_a_network_of_many_parts(monkeypatch):
    monkeypatch.setattr(allowance, "MOST_CASES_WITHOUT_ALLOWANCE", 3)
    monkeypatch.setattr(allowance, "_WORK_PER_TOP_ROW", 1e6)
    network = restore.read_network(synthetic_network(1000))
    faults = ["trafo:1", "trafo:2", *(f"line:{k}" for k in range(30))]
    one, two = (restore.sweep(network, faults, jobs=jobs) for jobs in (1, 2))
    assert untimed(one.to_dict()) == untimed(two.to_dict())
    assert len({case.search_budget for case in one.cases}) > 1


@pytest.mark.slow
@pytest.mark.reference
def test_cases_with_switching_times_are_searched_further_too(ieee33, scaled_down):
    timed = STRESSED | {"remote": [33, 34, 35], "switching_h": 0.5}
    worst = restore.sweep(ieee33, FAULTS[:4], **timed).cases[0]
    alone = restore.solve(ieee33, worst.faults, search_budget=worst.search_budget, **timed)
    assert worst.search_budget > 500 and worst.ens_kwh == alone.ens_kwh
    assert len(worst.to_dict()["stages"]) == len(alone.stages) > 1
