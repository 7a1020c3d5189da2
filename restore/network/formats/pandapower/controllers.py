"""pandapower's tap controllers, read as data: no method of a user's object is called."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from restore.errors import InputError
from restore.network.formats.pandapower.pi_sections import pi_sections
from restore.network.formats.pandapower.tables import column, empty_net, text_column
from restore.network.model import Branches, PandapowerNet, TapControl

_SETTINGS = {
    "DiscreteTapControl": ("vm_lower_pu", "vm_upper_pu"),
    "ContinuousTapControl": ("vm_set_pu", "tol"),
}
_SIDES = {"trafo": ("hv", "lv"), "trafo3w": ("hv", "mv", "lv")}
_UNBOUNDED_PERCENT = 40.0  # how far a tap without bounds is followed
_MOST_POSITIONS = 2000
_SPARE_POSITIONS = 3  # beyond each end, for interpolation


class TapController(NamedTuple):
    """One row of the controller table."""

    kind: str
    table: str
    side: str
    levels: tuple[float, ...]
    bounded: bool
    settings: pd.DataFrame  # by transformer

    def create_in(self, net: PandapowerNet) -> None:
        """Add a new controller of pandapower's own, with these settings."""
        from pandapower import control

        arguments: dict[str, Any] = {name: self.settings[name].to_numpy() for name in self.settings}
        arguments["element_index"] = self.settings.index.to_numpy()
        if len(self.settings) == 1:
            arguments = {name: values.item() for name, values in arguments.items()}
        if self.kind == "ContinuousTapControl":
            arguments["check_tap_bounds"] = self.bounded
        level = self.levels[0] if len(self.levels) == 1 else list(self.levels)
        getattr(control, self.kind)(
            net, side=self.side, element=self.table, level=level, **arguments
        )


def tap_controllers(net: PandapowerNet) -> tuple[list[TapController], list[str]]:
    """Those that act, and warnings that name all the other controllers in service."""
    rows = net.get("controller")
    if not isinstance(rows, pd.DataFrame) or "object" not in rows:
        return [], []
    acting, warnings, others = [], [], Counter[str]()
    taken: set[tuple[str, int]] = set()
    for index, row in rows[column(rows, "in_service", 1.0) > 0].iterrows():
        kind = type(row["object"])
        if kind.__name__ not in _SETTINGS or not kind.__module__.startswith("pandapower."):
            others[kind.__name__] += 1
            continue
        try:
            controller = _controller(net, kind.__name__, vars(row["object"]), row.get("level", 0))
            moved = {(controller.table, trafo) for trafo in controller.settings.index}
            for table, trafo in sorted(moved & taken):
                raise InputError(f"another controller moves the tap of {table}:{trafo}")
        except InputError as error:
            warnings.append(f"controller:{index} ({kind.__name__}) is not run: {error}")
            continue
        taken |= moved
        acting += [controller] if moved else []
    if others:
        listed = ", ".join(f"{count} {name}" for name, count in others.items())
        warnings.append(f"controllers are not run, so what they set stays as in the net: {listed}")
    return acting, warnings


def _controller(net: PandapowerNet, kind: str, given: dict[str, Any], level: Any) -> TapController:
    try:
        table, side, index = given["element"], given["side"], np.ravel(given["element_index"])
        values = {name: np.asarray(given[name], dtype=np.float64) for name in _SETTINGS[kind]}
        settings = pd.DataFrame(values, index=index.astype(np.int64))
        levels = tuple(np.asarray(level, dtype=np.float64).ravel().tolist())
        sound = side in _SIDES[table] and settings.index.is_unique
    except (KeyError, TypeError, ValueError):
        sound = False
    if not (sound and np.isfinite(settings).all(axis=None) and np.isfinite(levels).all()):
        raise InputError("its settings are incomplete; create it again")
    for trafo in settings.index.difference(net[table].index):
        raise InputError(f"there is no {table} {trafo}")
    settings = settings[net[table].in_service.loc[settings.index].to_numpy(dtype=np.bool_)]
    bounded = kind == "DiscreteTapControl" or bool(given.get("check_tap_bounds", True))
    controller = TapController(kind, table, side, levels, bounded, settings)
    for trafo in settings.index:
        _require_tap_changer(controller, net[table].loc[[trafo]])
    return controller


def _require_tap_changer(controller: TapController, row: pd.DataFrame) -> None:
    label = f"{controller.table}:{row.index[0]}"
    for name in ("tap_neutral", "tap_min", "tap_max", "tap_step_percent"):
        if not np.isfinite(column(row, name)[0]):
            raise InputError(f"{label} has no {name}")
    if text_column(row, "tap_side")[0] not in _SIDES[controller.table]:
        raise InputError(f"{label} has no tap_side")
    if _is_tabular(row):
        if controller.kind != "DiscreteTapControl" or start_position(row) % 1:
            raise InputError(f"{label} has a tap_dependency_table, which holds whole steps only")
    elif text_column(row, "tap_changer_type")[0] not in ("Ratio", "Symmetrical"):
        raise InputError(f"the tap_changer_type of {label} is not Ratio or Symmetrical")
    if not column(row, "tap_step_percent")[0]:
        raise InputError(f"the tap_step_percent of {label} is zero")
    lowest, highest = _reach(controller, row)
    if not 0 <= highest - lowest <= _MOST_POSITIONS:
        raise InputError(f"{label} has more than {_MOST_POSITIONS:,} tap positions")


def _is_tabular(row: pd.DataFrame) -> bool:
    return bool(column(row, "tap_dependency_table", 0.0)[0])


def start_position(row: pd.DataFrame) -> float:
    return float(column(row, "tap_pos", column(row, "tap_neutral")[0])[0])


def _reach(controller: TapController, row: pd.DataFrame) -> tuple[float, float]:
    ends = [start_position(row), column(row, "tap_min")[0], column(row, "tap_max")[0]]
    if not controller.bounded:
        steps = _UNBOUNDED_PERCENT / column(row, "tap_step_percent")[0]
        ends += [column(row, "tap_neutral")[0] + sign * steps for sign in (-1, 1)]
    return float(np.floor(min(ends))), float(np.ceil(max(ends)))


def tap_controls(
    net: PandapowerNet, controllers: list[TapController], branches: Branches
) -> tuple[TapControl, ...]:
    """Each controlled transformer, with pandapower's model of it at every position."""
    return tuple(
        _tap_control(net, controller, number, trafo, branches)
        for number, controller in enumerate(controllers)
        for trafo in controller.settings.index
    )


def _tap_control(
    net: PandapowerNet, controller: TapController, number: int, trafo: int, branches: Branches
) -> TapControl:
    table, settings = controller.table, controller.settings.loc[trafo]
    row = net[table].loc[[trafo]]
    lowest, highest = _reach(controller, row)
    positions = np.arange(lowest - _SPARE_POSITIONS, highest + _SPARE_POSITIONS + 1)
    step_percent = column(row, "tap_step_percent")[0]
    # pandapower's rule for the direction in which the tap moves when the voltage is too high.
    lowers = (text_column(row, "tap_side")[0] == "hv") != (controller.side == "hv")
    turned = np.cos(np.radians(column(row, "tap_step_degree", 0.0)[0])) < 0
    direction = (1.0 if lowers != turned else -1.0) * np.sign(step_percent)
    if controller.kind == "DiscreteTapControl":
        band_pu, steps_per_pu = (settings.vm_lower_pu, settings.vm_upper_pu), 0.0
    else:
        band_pu = (settings.vm_set_pu / (1 + settings.tol), settings.vm_set_pu / (1 - settings.tol))
        steps_per_pu = 100.0 / step_percent / _nominal_ratio(net, row, controller.side)
    bounds = (column(row, "tap_min")[0], column(row, "tap_max")[0])
    probe = _at_positions(net, table, row, positions)
    return TapControl(
        label=f"{table}:{trafo}",
        controller=number,
        levels=controller.levels,
        branches=np.flatnonzero((np.array(branches.tables) == table) & (branches.index == trafo)),
        bus=int(net.bus.index.get_loc(row[f"{controller.side}_bus"].item())),
        band_pu=(float(band_pu[0]), float(band_pu[1])),
        set_pu=float(settings.get("vm_set_pu", np.nan)),
        direction=float(direction),
        steps_per_pu=float(steps_per_pu),
        start=start_position(row),
        bounds=(float(bounds[0]), float(bounds[1])) if controller.bounded else (-np.inf, np.inf),
        first_position=float(positions[0]),
        models=pi_sections(probe).branches.reshape(-1, len(positions), 4).transpose(1, 0, 2),
    )


def _nominal_ratio(net: PandapowerNet, row: pd.DataFrame, side: str) -> float:
    """The transformer's rated ratio, over that of its buses."""

    def rated_pu(winding: str) -> float:
        return float(row[f"vn_{winding}_kv"].item() / net.bus.vn_kv[row[f"{winding}_bus"].item()])

    return rated_pu("mv" if side == "mv" else "lv") / rated_pu("hv")


def _at_positions(
    net: PandapowerNet, table: str, row: pd.DataFrame, positions: Any
) -> PandapowerNet:
    """A net of nothing but this transformer, once at each position."""
    probe = empty_net()
    probe.bus = net.bus.loc[np.unique([row[f"{side}_bus"].item() for side in _SIDES[table]])]
    copies = row.iloc[np.zeros(len(positions), dtype=np.int64)].reset_index(drop=True)
    copies["tap_pos"] = positions
    if _is_tabular(row):  # pandapower looks up one position for each characteristic
        curves = net.trafo_characteristic_table
        curve = curves[curves.id_characteristic == row.id_characteristic_table.item()]
        copies["tap_pos"] = positions.clip(curve.step.min(), curve.step.max())
        copies["id_characteristic_table"] = copies.index
        probe.trafo_characteristic_table = pd.concat(
            [curve.assign(id_characteristic=number) for number in copies.index], ignore_index=True
        )
    probe[table] = copies
    return probe
