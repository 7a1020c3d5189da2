import pytest

from restore import assess_reliability, plan
from restore.errors import InputError
from tests.helpers.rings import rated_ring

LIMITS = {"v_min_pu": 0.93}


def delivered(units, keys=None, **unit_keys):
    given = [{"kind": "diesel", "bus": bus, "max_kw": kw} | unit_keys for bus, kw in units if kw]
    keys = (keys or {}) | {"units": given}
    return assess_reliability(rated_ring(), scenario=keys, restoration="optimised", **LIMITS)


@pytest.mark.parametrize(
    ("objective", "index", "forming", "ties"),
    [("ens", "ens_kwh", False, True), ("saidi", "saidi_h", True, False)],
)
def test_the_site_is_the_best_of_all_by_the_reliability_study(objective, index, forming, ties):
    keys = {"failures": {"ties": ties}}
    by_bus = {
        str(bus): getattr(delivered([(bus, 1000)], keys, grid_forming=forming), index)
        for bus in range(1, 5)
    }
    units = [{"catalogue": [1000], "grid_forming": forming}]
    found = plan(rated_ring(), units, scenario=keys, objective=objective, **LIMITS)
    assert min(by_bus.values()) < max(by_bus.values())
    assert found.objective == pytest.approx(min(by_bus.values()))
    assert found.objective == pytest.approx(by_bus[found.units[0].bus])


def test_each_point_of_a_front_has_the_index_that_its_units_deliver():
    keys = {"front": {"population": 16, "generations": 8, "max_points": 4}}
    keys["costs"] = {"energy_per_kwh": 0.0}
    units = [{"cost_per_kw": 500, "max_kw": 2000}]
    found = plan(rated_ring(), units, scenario=keys, objective=["ens", "cost"], **LIMITS).to_dict()
    assert len(found["front"]) > 1
    for point in found["front"]:
        study = delivered([(unit["bus"], unit["p_kw"]) for unit in point["units"]])
        assert point["objectives"]["ens"] == pytest.approx(study.ens_kwh)


def test_a_battery_must_last_until_the_repair():
    products = [{"p_kw": 800, "energy_kwh": kwh, "price": kwh} for kwh in (1000, 4000)]
    units = [{"kind": "battery", "catalogue": products, "buses": [2], "grid_forming": True}]
    keys = {"failures": {"ties": False}, "periods": {"load_factors": [0.5] * 12 + [1] * 12}}
    found = plan(rated_ring(), units, scenario=keys, objective="ens", v_min_pu=0.9)
    without = assess_reliability(rated_ring(), scenario={"failures": {"ties": False}})
    assert found.units[0].energy_kwh == 4000
    # Two faults cut off the 700 kW load, which then waits four hours less.
    assert without.ens_kwh - found.objective == pytest.approx(2 * 0.195 * 700 * 4)


def test_units_that_cannot_help_are_reported():
    found = plan(rated_ring(), 1, scenario={"failures": {"ties": False}}, objective="saifi")
    assert found.objective == found.initial_objectives["saifi"] == pytest.approx(0.39)
    assert found.units == ()
    assert sum("cannot improve" in text or "prevent none" in text for text in found.warnings) == 2


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"objective": "ens", "reconfigure": True}, "needs the normal configuration to stay"),
        ({"objective": "interruption_cost"}, "needs reliability.damage_functions"),
    ],
)
def test_what_an_objective_lacks_is_named(keywords, cause):
    with pytest.raises(InputError, match=cause):
        plan(rated_ring(), 1, **keywords)
