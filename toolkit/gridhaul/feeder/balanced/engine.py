"""Balanced power flow by power-grid-model, many flows in one batch."""

from functools import cached_property
from typing import Any

import numpy as np
from power_grid_model import LoadGenType, PowerGridModel, initialize_array

from gridhaul.common.jit import thread_count
from gridhaul.feeder.balanced.circuit import Circuit
from gridhaul.feeder.balanced.equations import Lineariser
from gridhaul.feeder.network import DayLoads
from gridhaul.feeder.power_flow import Flows, Operations
from gridhaul.feeder.sensitivity.equations import Equations, selection
from gridhaul.notes import Note

TOLERANCE_PU = 1e-11
# Very short lines leave more rounding noise than that, so the second attempt asks for less.
# Newton's method squares its error in each step, and ends far closer than its tolerance.
NEWTON_TOLERANCE_PU = 1e-8
HELD_TOLERANCE_PU = 1e-10
CHUNK_VALUES = 500_000  # flows times elements in one batch, which bounds the scratch memory
STIFF_SOURCE_VA = 1e20
# At 1 kV and 1 MVA an ohm is one per unit, so the circuit's values go in as they are.
RATED_V, BASE_VA = 1e3, 1e6
_LOAD_TYPES = np.array(
    [LoadGenType.const_power, LoadGenType.const_current, LoadGenType.const_impedance]
)
_HELD_HINT = (
    " Generators that hold their voltage are solved only if the network also has a solution "
    "without their reactive power, which a transmission network may not: enter them as static "
    "generators."
)
_OUTPUTS: Any = {
    "node": ["u_pu", "u_angle"],
    "generic_branch": ["p_from", "q_from", "p_to", "q_to"],
}


class BalancedFlow:
    """A balanced feeder with one day's loads. See `PowerFlow`."""

    notes: tuple[Note, ...] = ()
    operations = Operations()

    def __init__(self, circuit: Circuit, day_loads: DayLoads, station_buses: np.ndarray) -> None:
        self._circuit, self._day_loads = circuit, day_loads
        self._station_buses = station_buses
        self.node_bus, self.terminal_branch = circuit.node_bus, circuit.terminal_branch
        self.tap_step_pu = np.zeros(len(self.node_bus))
        self._rated = np.nonzero(np.isfinite(circuit.rating))  # section and end of each terminal

        # The engine's loads are the circuit's draws, then generators, stations and held voltages.
        plugs = circuit.bus_junction[np.r_[day_loads.generator_bus, station_buses]]
        self._junction = np.r_[circuit.draw_junction, plugs, circuit.held_junction]
        extra = len(self._junction) - len(circuit.draw_junction)
        self._exponent = np.pad(circuit.draw_exponent, (0, extra))
        self._model = _build_model(circuit, self._junction, self._exponent)

    def under(self, p_kw: np.ndarray, q_kvar: np.ndarray) -> "BalancedFlow":
        """The feeder itself, since it has no controls."""
        return self

    def solve(self, steps: np.ndarray, p_kw: np.ndarray, q_kvar: np.ndarray) -> Flows:
        """One flow for each entry of `steps`, with injections indexed [flow, station]."""
        return self._solve(steps, p_kw, q_kvar, None)

    def linearise(
        self, steps: np.ndarray, p_kw: np.ndarray, q_kvar: np.ndarray
    ) -> tuple[Flows, Equations]:
        """The flows of `solve`, and the network's equations round them."""
        size = self._circuit.junction_count
        volts = np.empty((len(steps), size), complex)
        flows = self._solve(steps, p_kw, q_kvar, volts)
        rising_mva = np.zeros_like(volts)
        if (varies := self._exponent > 0).any():
            junction, exponent = self._junction[varies], self._exponent[varies]
            rated_mva = self._drawn_va(steps, p_kw + 1j * q_kvar)[:, varies] / BASE_VA
            drawn_mva = rated_mva * abs(volts[:, junction]) ** exponent
            rising_mva += drawn_mva @ selection(junction, size, exponent)
        return flows, self._lineariser.equations(volts, rising_mva)

    @cached_property
    def _lineariser(self) -> Lineariser:
        return Lineariser(self._circuit, self._station_buses)

    def _solve(
        self, steps: np.ndarray, p_kw: np.ndarray, q_kvar: np.ndarray, volts: np.ndarray | None
    ) -> Flows:
        """`volts` [flow, junction], if given, is filled with the complex voltages."""
        circuit = self._circuit
        steps, fed_kva = np.asarray(steps, int), np.asarray(p_kw) + 1j * np.asarray(q_kvar)
        flows = Flows.empty(
            len(steps), len(self.node_bus), len(self.terminal_branch), circuit.branch_count
        )
        failed = np.zeros(len(steps), bool)
        size = max(thread_count(), CHUNK_VALUES // (circuit.junction_count + len(self._junction)))
        for start in range(0, len(steps), size):
            chunk = slice(start, start + size)
            drawn_va = self._drawn_va(steps[chunk], fed_kva[chunk])
            output, failed[chunk] = self._hold_voltages(drawn_va)
            if not failed.any():
                self._record(flows, chunk, output, drawn_va.real / 1e3, fed_kva[chunk].real)
                if volts is not None:
                    volts[chunk] = output["node"]["u_pu"] * np.exp(1j * output["node"]["u_angle"])
        if failed.any():
            with_storage = bool(fed_kva[failed].any(axis=1).all())
            hint = _HELD_HINT if len(circuit.held_junction) else ""
            raise self._day_loads.diverged(steps[failed], with_storage, hint)
        return flows

    def _drawn_va(self, steps: np.ndarray, fed_kva: np.ndarray) -> np.ndarray:
        """[flow, load of the engine]: the complex power taken at 1 pu."""
        circuit, day_loads = self._circuit, self._day_loads
        distinct, which = np.unique(steps, return_inverse=True)
        is_load = circuit.draw_load >= 0
        rows = circuit.draw_load[is_load]
        factors = day_loads.profiles[distinct] * day_loads.load_factor[distinct, None]
        own = np.tile(BASE_VA * circuit.draw_mva, (len(distinct), 1))
        own.real[:, is_load] *= factors[:, day_loads.p_profile[rows]]
        own.imag[:, is_load] *= factors[:, day_loads.q_profile[rows]]
        is_plant = circuit.draw_plant >= 0
        rows, factors = circuit.draw_plant[is_plant], day_loads.profiles[distinct]
        own.real[:, is_plant] *= factors[:, day_loads.plant_profile[rows]]
        own.imag[:, is_plant] *= factors[:, day_loads.plant_q_profile[rows]]
        held = np.zeros((len(steps), len(circuit.held_junction)))
        return np.hstack([own[which], -1e3 * day_loads.generator_kw[steps], -1e3 * fed_kva, held])

    def _hold_voltages(self, drawn_va: np.ndarray) -> tuple[Any, np.ndarray]:
        """Solve, with the reactive power that keeps each held voltage at its set point.

        power-grid-model has no such generator, so this is Broyden's method around it.
        """
        output, failed = self._calculate(drawn_va)
        held, target = self._circuit.held_junction, self._circuit.held_voltage
        if not len(held) or failed.any():
            return output, failed
        q_var = drawn_va.imag[:, -len(held) :]
        error = output["node"]["u_pu"][:, held] - target
        slope = np.empty((len(drawn_va), len(held), len(held)))
        nudge_var = 1e3
        for generator in range(len(held)):
            q_var[:, generator] = nudge_var
            nudged = self._calculate(drawn_va)[0]["node"]["u_pu"][:, held] - target
            slope[:, :, generator] = (nudged - error) / nudge_var
            q_var[:, generator] = 0
        for _ in range(50):
            unsettled = abs(error).max(axis=1) > HELD_TOLERANCE_PU
            if failed.any() or not unsettled.any():
                break
            move = -np.linalg.pinv(slope[unsettled]) @ error[unsettled, :, None]
            q_var[unsettled] += move[:, :, 0]
            output, failed = self._calculate(drawn_va)
            error = output["node"]["u_pu"][:, held] - target
            length = np.maximum((move**2).sum(axis=1, keepdims=True), 1e-30)
            slope[unsettled] += error[unsettled, :, None] * move.transpose(0, 2, 1) / length
        return output, failed if failed.any() else unsettled

    def _calculate(self, drawn_va: np.ndarray) -> tuple[Any, np.ndarray]:
        """The engine's output for each row of `drawn_va`, and which of them failed."""
        # Iterating on currents factorises the network once for the whole batch. It gives up
        # nearer to the nose of the voltage curve than Newton's method, which gets what is left.
        output, failed = self._batch(drawn_va, "iterative_current", TOLERANCE_PU)
        if failed.any():
            retried = np.flatnonzero(failed)
            again, failed[retried] = self._batch(
                drawn_va[retried], "newton_raphson", NEWTON_TOLERANCE_PU
            )
            for component, columns in again.items():
                for name, values in columns.items():
                    output[component][name][retried] = values
        return output, failed

    def _batch(self, drawn_va: np.ndarray, method: str, tolerance: float) -> tuple[Any, np.ndarray]:
        update: Any = {
            "sym_load": {
                "p_specified": np.ascontiguousarray(drawn_va.real),
                "q_specified": np.ascontiguousarray(drawn_va.imag),
            }
        }
        threads = min(thread_count(), len(drawn_va))
        output: Any = self._model.calculate_power_flow(
            update_data=update,
            calculation_method=method,
            error_tolerance=tolerance,
            max_iterations=40,
            threading=threads if threads > 1 else -1,
            output_component_types=_OUTPUTS,
            continue_on_batch_error=True,
            decode_error=False,
        )
        failed = ~(output["node"]["u_pu"] > 0).all(axis=1)
        if self._model.batch_error is not None:
            failed[self._model.batch_error.failed_scenarios] = True
        return output, failed

    def _record(
        self, flows: Flows, chunk: slice, output: Any, drawn_kw: np.ndarray, fed_kw: np.ndarray
    ) -> None:
        """Write one batch's results into `flows`."""
        circuit = self._circuit
        voltage = output["node"]["u_pu"]
        flows.voltage_pu[chunk] = voltage[:, circuit.bus_junction[self.node_bus]]
        varies = self._exponent > 0
        drawn_kw[:, varies] *= voltage[:, self._junction[varies]] ** self._exponent[varies]
        flows.demand_kw[chunk] = drawn_kw.sum(axis=1) + fed_kw.sum(axis=1)
        # A stiff source's own current is lost in rounding, so add up what leaves its junction.
        at_source = np.isin(self._junction, circuit.source_junction)
        flows.source_kw[chunk] = drawn_kw[:, at_source].sum(axis=1)
        if not len(circuit.ends):
            return

        branch = output["generic_branch"]
        lost_w = branch["p_from"] + branch["p_to"]
        flows.source_kw[chunk] -= lost_w[:, circuit.in_source].sum(axis=1) / 1e3
        flows.demand_kw[chunk] += lost_w[:, circuit.in_ward].sum(axis=1) / 1e3
        lost_w[:, circuit.in_source | circuit.in_ward] = 0
        flows.loss_kw[chunk] = lost_w.sum(axis=1) / 1e3
        flows.through_kw[chunk, circuit.section_branch] = branch["p_from"] / 1e3
        for end, side in enumerate(("from", "to")):
            p_w, q_var = branch[f"p_{side}"], branch[f"q_{side}"]
            at_source = np.isin(circuit.ends[:, end], circuit.source_junction)
            flows.source_kw[chunk] += p_w[:, at_source].sum(axis=1) / 1e3
            terminals = np.flatnonzero(self._rated[1] == end)
            rated = self._rated[0][terminals]
            at_pu = voltage[:, circuit.ends[rated, end]]
            at_pu[:, circuit.rated_by_power[rated]] = 1
            scale = 100 / BASE_VA / circuit.rating[rated, end] / at_pu
            flows.loading_percent.real[chunk, terminals] = p_w[:, rated] * scale
            flows.loading_percent.imag[chunk, terminals] = -q_var[:, rated] * scale


def _build_model(circuit: Circuit, junction: np.ndarray, exponent: np.ndarray) -> PowerGridModel:
    """The circuit in power-grid-model, with a load of no power yet at each of `junction`."""
    components: Any = {}

    def add(component: Any, count: int, **columns: object) -> None:
        array = initialize_array("input", component, count)
        array["id"] = sum(map(len, components.values())) + np.arange(count)
        for name, values in columns.items():
            array[name] = values
        components[component] = array

    add("node", circuit.junction_count, u_rated=RATED_V)
    add(
        "generic_branch",
        len(circuit.ends),
        from_node=circuit.ends[:, 0],
        to_node=circuit.ends[:, 1],
        from_status=1,
        to_status=1,
        r1=circuit.series.real,
        x1=circuit.series.imag,
        g1=circuit.shunt.real,
        b1=circuit.shunt.imag,
        k=abs(circuit.ratio),
        theta=np.angle(circuit.ratio),
        sn=0,
    )
    add(
        "source",
        len(circuit.source_junction),
        node=circuit.source_junction,
        status=1,
        u_ref=abs(circuit.source_voltage),
        u_ref_angle=np.angle(circuit.source_voltage),
        sk=STIFF_SOURCE_VA,
    )
    add(
        "sym_load",
        len(junction),
        node=junction,
        status=1,
        type=_LOAD_TYPES[exponent],
        p_specified=0,
        q_specified=0,
    )
    return PowerGridModel(components)
