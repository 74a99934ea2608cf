"""One OpenDSS circuit that can be set to any step of the day, in any order."""

import numpy as np
from scipy import sparse

from gridhaul.feeder.network import DayLoads
from gridhaul.feeder.opendss.edits import StepEdits
from gridhaul.feeder.opendss.model import DssModel
from gridhaul.feeder.opendss.reading.branches import primitive_admittance
from gridhaul.feeder.opendss.session import LOOSEST_TOLERANCE, WHOLE_MATRIX, Session

# By default OpenDSS turns a load into an impedance outside 0.95 to 1.05 pu.
_CONSTANT_POWER = "model=1 status=fixed vminpu=0.3 vlowpu=0.2 vmaxpu=2"


class DayCircuit:
    """The model, with a load of negative power for each generator and station of the scenario."""

    def __init__(
        self, model: DssModel, day_loads: DayLoads, edits: StepEdits, station_buses: np.ndarray
    ) -> None:
        self._model, self._day_loads, self._edits = model, day_loads, edits
        self.session = Session(model.commands)
        self.session.run("batchedit load..* status=variable")
        for index, kva in zip(model.load_index.tolist(), model.load_kva.tolist(), strict=True):
            self.set_load(index, kva)
        has_profile = (day_loads.p_profile > 0) | (day_loads.q_profile > 0)
        self._own_profile = np.flatnonzero(has_profile | model.load_fixed_q)

        buses = np.r_[day_loads.generator_bus, station_buses].tolist()
        plugs = [self.add_plug(number, bus) for number, bus in enumerate(buses)]
        self._generators = plugs[: len(day_loads.generator_bus)]
        self._stations = plugs[len(day_loads.generator_bus) :]
        self._fed_kva = np.zeros(len(station_buses), complex)
        self.start_afresh(float(np.median(day_loads.load_factor)))

    def start_afresh(self, load_factor: float) -> None:
        """Build the system matrix, and find the voltages from which every solution starts."""
        self.session.build_matrix(load_factor)
        # The loads as impedances, which always has a solution.
        self.session.dss.Solution.SolveDirect()
        self.session.dss.YMatrix.SolutionInitialized(True)
        self._start = self.session.voltages().copy()

    def load(self, step: int) -> None:
        """Give every load and generator its power in `step`."""
        model, day_loads = self._model, self._day_loads
        factor, profiles = day_loads.load_factor[step], day_loads.profiles[step]
        own = self._own_profile  # OpenDSS's multiplier is enough for all other loads.
        self.session.dss.Solution.LoadMult(factor)
        kw = model.load_kva.real[own] * profiles[day_loads.p_profile[own]]
        kvar = model.load_kva.imag[own] * profiles[day_loads.q_profile[own]]
        kvar[model.load_fixed_q[own]] *= factor
        for index, kva in zip(
            model.load_index[own].tolist(), (kw + 1j * kvar).tolist(), strict=True
        ):
            self.set_load(index, kva)
        for index, output_kw in zip(self._generators, day_loads.generator_kw[step], strict=True):
            self.set_load(index, -output_kw)
        for command in self._edits[step]:
            self.session.run(command)

    def set_positions(self, positions: tuple[str, ...]) -> None:
        """Move the taps and capacitors, with no storage, and forget the last solution."""
        self.feed(0.0)
        for command in positions:
            self.session.run(command)
        # Left to the next flow, the matrix would take that flow's power in, and round differently.
        if self.session.dss.YMatrix.SystemYChanged():
            self.session.dss.YMatrix.BuildYMatrixD(WHOLE_MATRIX, False)
        self.restart()

    def restart(self) -> None:
        """Forget the last solution."""
        self.session.voltages()[:] = self._start

    def solve(self, fed_kva: np.ndarray) -> bool:
        """Solve with `fed_kva` fed in at the stations. False if there is no solution."""
        self.feed(fed_kva)
        tolerance = self._model.tolerance
        # A solution that stalls passes a looser test. One that diverges does not.
        while not self.session.converges(tolerance):
            if tolerance >= LOOSEST_TOLERANCE or not np.isfinite(self.session.voltages()).all():
                self.restart()
                return False
            tolerance = min(100 * tolerance, LOOSEST_TOLERANCE)
        return True

    def feed(self, fed_kva: np.ndarray | float) -> None:
        """Set what is fed in at each station, or at all of them."""
        fed_kva = np.broadcast_to(fed_kva, self._fed_kva.shape).astype(complex)
        for station in np.flatnonzero(fed_kva != self._fed_kva):
            self.set_load(self._stations[station], -fed_kva[station])
        self._fed_kva = fed_kva

    def current_matrix(self) -> sparse.csr_array:
        """From node voltages to the conductors' currents, at the taps that it now has."""
        conductors, dss = self._model.conductors, self.session.dss
        values = conductors.admittance.copy() if self._model.controls else conductors.admittance
        for control in self._model.controls:
            if control.block is not None:
                dss.Circuit.SetActiveElement(control.element)
                values[control.block] = primitive_admittance(dss)
        shape = (len(conductors.node), dss.Circuit.NumNodes() + 1)
        return sparse.csr_array((values, conductors.columns, conductors.row_starts), shape)

    def set_load(self, index: int, kva: complex) -> None:
        """Rate the load that OpenDSS numbers `index`."""
        loads = self.session.dss.Loads
        loads.Idx(index)
        loads.kW(kva.real)
        loads.kvar(kva.imag)

    def add_plug(self, number: int, bus: int) -> int:
        """Add a load on all phases of `bus`: in wye, or in delta where the network has no earth."""
        model = self._model
        phases = sorted(model.node_phase[model.node_bus == bus].tolist())
        kv = model.bus_volts[bus] / 1e3 * (np.sqrt(3) if len(phases) > 1 else 1)
        is_delta = len(phases) > 1 and model.bus_three_wire[bus]
        count = 1 if is_delta and len(phases) == 2 else len(phases)
        nodes = ".".join(map(str, phases))
        wiring = f'phases={count} bus1="{model.bus_names[bus]}.{nodes}" kv={kv:.9g}'
        return self.add_load(number, f"{wiring} conn={'delta' if is_delta else 'wye'}")

    def add_load(self, number: int, wiring: str) -> int:
        """Add an idle load of constant power, and give the index by which `set_load` knows it."""
        name = f"gridhaul_plug_{number}"
        self.session.run(f"new load.{name} {wiring} kw=0 kvar=0 {_CONSTANT_POWER}")
        self.session.dss.Loads.Name(name)
        return int(self.session.dss.Loads.Idx())
