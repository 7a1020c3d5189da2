import json
import shutil

import pandapower as pp
import pytest

import restore
from tests.helpers.support import random_feeder

SMALL = {"front": {"population": 20, "generations": 8, "max_points": 4}}


@pytest.fixture(scope="module")
def front():
    return restore.reconfigure("ieee33", objective=["loss", "switching"])


@pytest.fixture(scope="module")
def saved(front, tmp_path_factory):
    restore.save(front, folder := tmp_path_factory.mktemp("saved") / "front")
    return folder


@pytest.mark.parametrize(
    ("flags", "keys", "operations"),
    [
        ([], {}, 2),
        (["--weight", "loss=3"], {"weights": {"loss": 3}}, 4),
        (["--weight", "switching=0"], {"weights": {"switching": 0}}, 8),
        (["--pick", "max-min"], {"method": "max-min"}, 2),
        (["--at-most", "loss=143"], {"at_most": {"loss": 143}}, 8),
        (
            ["--rule", "if switching is low then good"],
            {"rules": "if switching is low then good"},
            0,
        ),
    ],
)
def test_a_saved_front_is_picked_from_like_a_fresh_one(cli, front, saved, flags, keys, operations):
    run = cli("pick", saved, *flags, "--json")
    again = front.pick(**keys)
    assert run.json["switch_operations"] == again.switch_operations == operations
    assert run.json | {"seconds": 0} == again.to_dict() | {"seconds": 0}


def test_the_table_marks_the_pick_and_thinning_shortens_it(cli, front, saved):
    table = front.to_frame()
    assert table.switching[table.picked].tolist() == [2]
    assert len(restore.pick(saved, keep=3).front) == 3
    assert "8, 33, 34, 36, 37" in cli("pick", saved).out


@pytest.mark.parametrize("study", [pytest.param("plan", marks=pytest.mark.slow), "solve"])
def test_picking_again_saves_the_net_of_the_new_pick(cli, tmp_path, study):
    net, keys = random_feeder(4, ties=3), {"scenario": SMALL, "v_min_pu": 0.95}
    if study == "plan":
        units = [{"count": 2, "cost_per_kw": 1}]
        keys |= {"v_min_pu": 0.7, "reconfigure": True}
        result = restore.plan(net, units, objective=["cost", "loss"], **keys)
    else:
        result = restore.solve(net, "line:1", objective=["ens", "switching"], **keys)
    restore.save(result, tmp_path / "0")
    for number, (ignored, end) in enumerate(zip(result.objectives, (-1, 0), strict=True)):
        flags = ["--weight", f"{ignored}=0", "--out", out := tmp_path / str(number + 1)]
        assert cli("pick", tmp_path / str(number), *flags).status == 0
        pp.runpp(planned := pp.from_json(str(out / "network.json")), numba=False)
        loss_kw = planned.res_line.pl_mw.sum() * 1000
        assert loss_kw == pytest.approx(result.front[end].loss_kw, abs=1e-3)
        assert "only tables are shown" not in (out / "report.html").read_text()


def test_a_picked_restoration_shows_its_units_and_the_way_back(cli, tmp_path):
    keys = {"objective": ["ens", "switching"], "search_budget": 200}
    restore.save(restore.solve("ieee33", 7, **keys), tmp_path / "front")
    shown = " ".join(cli("pick", tmp_path / "front").out.split())
    assert "Objective (ens) 0 kWh" in shown
    assert "After the repair, step 2 Close branch 7" in shown


def test_a_bound_that_nothing_meets_does_not_lose_the_search(cli, saved):
    run = cli("pick", saved, "--at-most", "loss=100")
    assert run.status == 2 and "the least values are loss 139.551" in run.err
    keys = {"objective": ["loss", "switching"], "pick": {"at_most": {"loss": 1}}, "v_min_pu": 0.7}
    result = restore.reconfigure(random_feeder(5), **keys)
    assert result.front and "picked without at_most" in result.warnings[-1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"front": []}, "holds no front"),
        ({"front": [{}]}, "damaged"),
        ({"picked": 99}, "damaged"),
        ({"objective_units": {"cost": ""}}, "damaged"),
    ],
)
def test_a_damaged_front_gets_one_line(cli, saved, tmp_path, change, message):
    folder = shutil.copytree(saved, tmp_path / "copy")
    document = json.loads((folder / "result.json").read_text())
    (folder / "result.json").write_text(json.dumps(document | change))
    run = cli("pick", folder)
    assert (run.status, run.err.count("\n")) == (2, 1) and message in run.err
