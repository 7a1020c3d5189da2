import json

import pandapower as pp
import pytest

import restore
from restore.errors import InputError
from restore.problems.objectives.registry import objectives_of
from restore.studies.sweep import solving
from tests.helpers.support import REFERENCE, SCENARIOS, random_feeder, rows_of, untimed


@pytest.fixture(scope="module")
def ieee33():
    return restore.read_network("ieee33")


@pytest.mark.slow
@pytest.mark.reference
def test_every_single_fault_is_ranked_and_matches_the_proven_optima(cli, tmp_path):
    rows = rows_of(REFERENCE / "restoration-study" / "ieee33_optimal_shedding.csv")
    known = {r["faulted_branch"]: float(r["min_shed_kw"]) for r in rows if r["v_min_pu"] == "0.9"}
    run = cli("sweep", "--network", "ieee33", "--objective", "ens", "--json", "--out", tmp_path)
    cases = run.json["cases"]
    assert run.status == 0 and "32/32 cases" in run.err
    assert {c["faults"][0]: c["ens_kwh"] for c in cases} == pytest.approx(known | {"1": 3715})
    assert [c["ens_kwh"] for c in cases] == sorted((c["ens_kwh"] for c in cases), reverse=True)
    assert all(c["status"] == "optimal" and c["audit"]["passed"] for c in cases)
    assert [row["faults"] for row in rows_of(tmp_path / "cases.csv")][:2] == ["1", "2"]


def test_a_case_is_what_solve_gives(ieee33):
    (case,) = restore.sweep(ieee33, [(20, 7)], seed=3).cases
    solved = untimed(restore.solve(ieee33, [7, 20], seed=3).to_dict())
    assert untimed(case.to_dict()) == solved | {"interrupted_kwh": 875 + 180}


def test_fault_sets_come_from_flags_and_a_table_without_repeats(cli, tmp_path):
    (table := tmp_path / "sets.csv").write_text("case;branch\nstorm;9\n;17\nstorm;21\n;32\n")
    flags = ("--fault", "21+9", "--fault", "6", "--fault-sets", table)
    cases = cli("sweep", "--network", "ieee33", *flags, "--json").json["cases"]
    assert sorted(case["faults"] for case in cases) == [["17"], ["32"], ["6"], ["9", "21"]]


def test_arguments_replace_the_scenarios_list(ieee33, tmp_path):
    (table := tmp_path / "sets.csv").write_text("branch\n17\n")
    scenario = {"sweep": {"faults": [6, [9, 21]], "fault_sets": table}}
    assert len(restore.sweep(ieee33, scenario=scenario).cases) == 3
    assert [c.faults for c in restore.sweep(ieee33, [8], scenario=scenario).cases] == [("8",)]


def test_cables_open_at_one_end_are_swept_but_dead_ones_and_couplers_are_not():
    net = random_feeder(0, buses=5, ties=2)
    net.line.loc[4, "in_service"] = True
    pp.create_switch(net, net.line.from_bus[4], 4, "l", closed=False)
    pp.create_switch(net, 0, pp.create_bus(net, 11.0), "b")
    for line in range(4):
        pp.create_switch(net, net.line.from_bus[line], line, "l")
    assert sorted(c.faults for c in restore.sweep(net).cases) == [(f"line:{k}",) for k in range(5)]


def test_each_fault_meets_the_loads_of_each_start_hour(ieee33, tmp_path):
    (series := tmp_path / "loads.csv").write_text("hour,bus,p_kw\n0,2,100\n1,2,300\n2,2,700\n")
    scenario = {"loads": {"series": series}}
    result = restore.sweep(ieee33, [1], scenario=scenario, steps=2, hours=range(2))
    others_kw = 3715 - 100
    assert [(case.start_hour, case.ens_kwh - 2 * others_kw) for case in result.cases] == [
        (1, pytest.approx(1000)),
        (0, pytest.approx(400)),
    ]
    by_factors = restore.sweep(ieee33, [1], hours=[0, 1]).cases  # RTS-79, week 1, Monday
    day_kw = 3715 * 0.862 * 0.93
    assert [case.ens_kwh for case in by_factors] == pytest.approx([0.67 * day_kw, 0.63 * day_kw])


def test_each_hour_has_the_forecast_and_priorities_that_solve_uses():
    scenario = SCENARIOS / "ieee33_priorities.toml"
    swept = restore.sweep(scenario=scenario, faults=[2], hours=[3, 35], priority="strict")
    assert swept.cases[0].unserved_buses != swept.cases[1].unserved_buses
    for case in swept.cases:
        solved = restore.solve(scenario=scenario, faults=2, hour=case.start_hour, priority="strict")
        alone = untimed(solved.to_dict())
        named = {*swept.warnings, *case.warnings}  # unused input is named once, on the sweep
        assert set(alone.pop("warnings")) <= named
        assert alone.items() <= untimed(case.to_dict()).items()


def test_a_blackout_is_the_worst_case_though_it_has_no_losses(cli):
    faults = ("--fault", "17", "--fault", "1", "--search-budget", "200")
    swept = cli("sweep", "--network", "ieee33", "--objective", "loss", *faults, "--json")
    assert [case["ens_kwh"] for case in swept.json["cases"]] == [3715, 0]


def test_a_failing_case_stops_no_other_and_is_tried_again(ieee33, monkeypatch, tmp_path):
    def breaking(problem, *settings, run=solving.run_restoration, **keywords):
        if problem.model.outage.faults == ("8",):
            return 1 / 0
        return run(problem, *settings, **keywords)

    monkeypatch.setattr(solving, "run_restoration", breaking)
    result = restore.sweep(ieee33, [7, 8, 9], checkpoint=tmp_path / "run")
    failed, done, _ = result.to_dict()["cases"]
    assert result.counts == {"optimal": 2, "feasible": 0, "infeasible": 0, "failed": 1}
    assert failed.keys() == done.keys() and failed["ens_kwh"] is None
    assert "1 of 3 cases failed; for fault 8: ZeroDivisionError" in result.warnings[0]
    monkeypatch.undo()
    again = restore.sweep(ieee33, [7, 8, 9], checkpoint=tmp_path / "run", resume=True)
    assert (again.resumed, again.counts["optimal"]) == (2, 3)


def test_status_3_means_that_no_case_has_a_plan(cli):
    strict = ("sweep", "--network", "ieee33", "--v-min", "0.95", "--shedding", "interrupted")
    assert cli(*strict, "--fault", "17").status == 3
    mixed = cli(*strict, "--fault", "1", "--fault", "17", "--json")
    assert mixed.status == 0
    assert [case["status"] for case in mixed.json["cases"]] == ["infeasible", "optimal"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--fault", "5+99"), "unknown branch '99'"),
        (("--solver", "exakt"), "did you mean 'exact'"),
        (("--priority", "strict"), "needs a list"),
        (("--objective", "los"), "did you mean 'loss'"),
        (("--jobs", "0"), "jobs must be"),
        (("--resume",), "--out or --checkpoint"),
    ],
)
def test_what_is_wrong_for_every_case_is_refused_before_any(cli, flags, cause):
    run = cli("sweep", "--network", "ieee33", *flags)
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert cause in run.err


class TestCheckpoint:
    FAULTS = (6, 7, 8, 9)

    @pytest.fixture
    def path(self, ieee33, tmp_path):
        """Of a sweep that Ctrl-C stopped after two cases."""

        def stop(done, total):
            if done == 2:
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            restore.sweep(ieee33, self.FAULTS, checkpoint=tmp_path / "run", progress=stop)
        return tmp_path / "run"

    def test_torn_and_damaged_lines_are_run_again(self, ieee33, path):
        header, first, second = path.read_text().splitlines()
        damaged = second.replace('"ens_kwh": 0.0', '"ens_kwh": 9.0')
        path.write_text("\n".join([header, first, damaged, second[:50]]))
        unbroken = untimed(restore.sweep(ieee33, self.FAULTS).to_dict())
        for saved in (1, 4):
            result = restore.sweep(ieee33, self.FAULTS, checkpoint=path, resume=True)
            assert untimed(result.to_dict()) == unbroken | {"resumed": saved}

    @pytest.mark.parametrize(
        ("change", "named"),
        [
            ({"v_min_pu": 0.91}, "the network"),
            ({"locked": [33]}, "the network"),
            ({"faults": [6, 7]}, "the list of cases"),
            ({"scenario": {"outage": {"load_factors": 1.01}}}, "the outage"),
            ({"objective": "ens"}, "the outage"),
            ({"seed": 1}, "the search"),
            ({"resume": False}, "pass --resume"),
        ],
    )
    def test_changed_inputs_are_refused_and_nothing_is_lost(self, ieee33, path, change, named):
        before = path.read_bytes()
        with pytest.raises(restore.InputError, match=named):
            restore.sweep(
                ieee33, **{"faults": self.FAULTS, "resume": True} | change, checkpoint=path
            )
        assert path.read_bytes() == before

    def test_the_cases_of_another_run_in_the_same_file_are_run_again(self, ieee33, tmp_path):
        keys = {"faults": self.FAULTS, "search_budget": 300, "checkpoint": tmp_path / "run"}

        def stop(done, total):
            raise KeyboardInterrupt

        def let_a_stricter_run_begin(done, total):
            if done == 1:
                with pytest.raises(KeyboardInterrupt):
                    restore.sweep(ieee33, v_min_pu=0.95, overwrite=True, progress=stop, **keys)

        restore.sweep(ieee33, v_min_pu=0.9, progress=let_a_stricter_run_begin, **keys)
        assert len((tmp_path / "run").read_text().splitlines()) == 4
        stricter = restore.sweep(ieee33, v_min_pu=0.95, resume=True, **keys)
        assert stricter.resumed == 0 and min(c.v_min_pu for c in stricter.cases) >= 0.95

    def test_a_checkpoint_that_is_deleted_meanwhile_does_not_stop_the_run(self, ieee33, tmp_path):
        path = tmp_path / "run"
        result = restore.sweep(ieee33, [6, 7], checkpoint=path, progress=lambda *_: path.unlink())
        assert result.counts["optimal"] == 2

    def test_a_file_edited_under_the_same_name_is_a_change(self, ieee33, tmp_path):
        (series := tmp_path / "loads.csv").write_text("hour,bus,p_kw\n0,2,100\n")
        settings = {"scenario": {"loads": {"series": series}}, "checkpoint": tmp_path / "run"}
        restore.sweep(ieee33, [6], **settings)
        series.write_text("hour,bus,p_kw\n0,2,101\n")
        with pytest.raises(restore.InputError, match="the outage"):
            restore.sweep(ieee33, [6], **settings, resume=True)

    def test_another_format_or_file_is_refused(self, ieee33, path):
        header = json.loads(path.read_text().splitlines()[0])
        later = json.dumps(header | {"format_version": 2})
        empty = ("", "is empty.*pass --overwrite")
        for text, cause in ((later, "format 2"), ("a,b\n", "not the checkpoint"), empty):
            path.write_text(text)
            with pytest.raises(restore.InputError, match=cause):
                restore.sweep(ieee33, self.FAULTS, checkpoint=path, resume=True)


def test_a_run_begun_without_the_pv_adjustment_is_finished_without_it(tmp_path):
    keys = {"network": "ieee33", "units": [{"kind": "pv", "bus": 14, "rated_kw": 600}]}
    run = {"faults": [32], "hours": [4068], "objective": "ens", "checkpoint": tmp_path / "saved"}
    restore.sweep(scenario=keys | {"forecast": {"pv": {"adjust": False}}}, **run)
    resumed = restore.sweep(scenario=keys, resume=True, **run)
    assert resumed.resumed == 1 and "forecast.pv.adjust = false" in resumed.warnings[0]
    with pytest.raises(InputError, match=r"the outage .* changed"):
        restore.sweep(scenario=keys, resume=True, steps=2, **run)


def sag(plan):
    return 1.0 - plan.v_pu[:, plan.supplied].min()


@pytest.mark.parametrize("objective", [*objectives_of("solve"), sag, ["ens", "switching"]])
def test_a_sweep_takes_every_objective_of_solve(objective):
    costs = {"interruption_per_kwh": 5.0, "diesel_kg_per_kwh": 0.7}
    net = random_feeder(4, ties=3, rated=True)
    keys = {"objective": objective, "v_min_pu": 0.8, "search_budget": 500}
    keys |= {"scenario": {"costs": costs}, "accept_existing": True}
    swept = restore.sweep(net, ["line:3"], **keys)
    (case,), alone = swept.cases, untimed(restore.solve(net, "line:3", **keys).to_dict())
    assert set(alone.pop("warnings")) <= set(swept.warnings)  # unused input is named once
    assert case.has_plan and untimed(case.to_dict()).items() >= alone.items()


def test_a_checkpoint_is_not_resumed_for_another_objective(tmp_path):
    net, keys = random_feeder(4, ties=3), {"checkpoint": tmp_path / "run", "v_min_pu": 0.8}
    restore.sweep(net, ["line:3"], objective="loss", **keys)
    assert restore.sweep(net, ["line:3"], objective="loss", resume=True, **keys).resumed == 1
    with pytest.raises(restore.InputError, match="objective"):
        restore.sweep(net, ["line:3"], objective="switching", resume=True, **keys)
