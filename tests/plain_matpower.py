"""MATPOWER's power flow, written plainly on a file's own matrices. It imports neither dist_lem nor pandapower.

Columns are counted from 0 here, and from 1 in MATPOWER's manual.
"""

import re
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

NUMBER, TYPE, PD, QD, GS, BS, _, VM, VA, BASE_KV, _, VMAX, VMIN = range(13)
GEN_BUS, PG, QG, _, _, VG, _, GEN_STATUS, PMAX = range(9)
FROM, TO, R, X, B, RATE_A, _, _, RATIO, SHIFT, STATUS = range(11)
DEAD, PQ, PV, REF, ISOLATED = range(5)

TOLERANCE_MVA = 1e-8
MAX_ITERATIONS = 20


class Case(NamedTuple):
    base_mva: float
    bus: np.ndarray
    gen: np.ndarray
    branch: np.ndarray


def parse(text):
    """Read a published case. Their few unit conversions are known by their exact words, and any other line fails."""
    text = re.sub(r"%.*", "", text)
    text = re.sub(r"\.\.\.\s*", " ", text)
    matrices = {}
    for name in ("bus", "gen", "branch"):
        body = re.search(rf"mpc\.{name}\s*=\s*\[(.*?)\]", text, re.DOTALL)[1]
        rows = [row.split() for row in re.split(r"[;\n]", body) if row.strip()]
        matrices[name] = np.array([[_quotient(cell) for cell in row] for row in rows])
    case = Case(_quotient(re.search(r"mpc\.baseMVA\s*=([^;]*);", text)[1]), **matrices)

    rest = re.sub(r"mpc\.\w+\s*=\s*(\[.*?\]|\{.*?\}|[^;]*)\s*;", "", text, flags=re.DOTALL)
    for line in rest.splitlines():
        _convert(case, "".join(line.split()))
    return case


def _quotient(cell):
    """Return a number, which a few cases write as 50/3 or 12/sqrt(3)."""
    above, _, below = cell.strip().partition("/")
    return float(above) / (3**0.5 if below == "sqrt(3)" else float(below or 1))


def _convert(case, line):
    power_factor = 0.85  # of the one case that gives apparent powers
    match line:
        case "mpc.branch(:,[BR_RBR_X])=mpc.branch(:,[BR_RBR_X])/(Vbase^2/Sbase);":
            case.branch[:, [R, X]] *= case.base_mva / case.bus[0, BASE_KV] ** 2
        case "mpc.bus(:,[PD,QD])=mpc.bus(:,[PD,QD])/1e3;":
            case.bus[:, [PD, QD]] /= 1000
        case "mpc.bus(:,QD)=mpc.bus(:,PD)*sin(acos(pf));":
            case.bus[:, QD] = case.bus[:, PD] * (1 - power_factor**2) ** 0.5
        case "mpc.bus(:,PD)=mpc.bus(:,PD)*pf;":
            case.bus[:, PD] *= power_factor
        case "" | "pf=0.85;" | "Vbase=mpc.bus(1,BASE_KV)*1e3;" | "Sbase=mpc.baseMVA*1e6;":
            pass
        case _:
            assert line.startswith("function") or line.endswith(("=idx_bus;", "=idx_brch;")), line


def text_of(case):
    """Write a case as a file, with every digit."""
    lines = ["function mpc = written", "mpc.version = '2';", f"mpc.baseMVA = {case.base_mva!r};"]
    for name in ("bus", "gen", "branch"):
        rows = [" ".join(map(repr, row)) + ";" for row in getattr(case, name).tolist()]
        lines += [f"mpc.{name} = [", *rows, "];"]
    return "\n".join(lines) + "\n"


class Grid:
    """The equations of a case, in MVA and pu. A bus that is isolated, or that no slack reaches, is DEAD."""

    def __init__(self, case):
        self.case = case
        bus, gen, branch = case.bus, case.gen, case.branch
        row_of = {number: row for row, number in enumerate(bus[:, NUMBER])}
        self.f = np.array([row_of[number] for number in branch[:, FROM]], int)
        self.t = np.array([row_of[number] for number in branch[:, TO]], int)
        self.gen_row = np.array([row_of[number] for number in gen[:, GEN_BUS]], int)
        present = bus[:, TYPE] != ISOLATED
        self.branch_on = (branch[:, STATUS] != 0) & present[self.f] & present[self.t]
        self.gen_on = (gen[:, GEN_STATUS] > 0) & present[self.gen_row]
        self._set_types_and_injections()
        self._set_admittances()

    def _set_types_and_injections(self):
        bus, gen = self.case.bus, self.case.gen
        self.types = np.full(len(bus), PQ)
        self.injection_mva = -(bus[:, PD] + 1j * bus[:, QD])
        vm = np.where(bus[:, VM] > 0, bus[:, VM], 1)
        for unit, row in zip(gen[self.gen_on], self.gen_row[self.gen_on], strict=True):
            self.types[row] = bus[row, TYPE]
            self.injection_mva[row] += unit[PG] + 1j * unit[QG]
            if self.types[row] != PQ:
                vm[row] = unit[VG]
        if REF not in self.types:
            self.types[self.types.tolist().index(PV)] = REF
        self.start = vm * np.exp(1j * np.radians(bus[:, VA]))

        on = self.branch_on
        links = sparse.coo_array((np.ones(on.sum()), (self.f[on], self.t[on])), (len(bus), len(bus)))
        _, island = connected_components(links, directed=False)
        self.types[~np.isin(island, island[self.types == REF])] = DEAD

    def _set_admittances(self):
        """Equations (3.1) to (3.13) of MATPOWER's manual."""
        bus, branch, on = self.case.bus, self.case.branch, self.branch_on
        series = np.zeros(len(branch), complex)
        series[on] = self.case.base_mva / (branch[on, R] + 1j * branch[on, X])
        tap = np.where(branch[:, RATIO] == 0, 1, branch[:, RATIO]) * np.exp(1j * np.radians(branch[:, SHIFT]))
        self.tt = series + on * 0.5j * branch[:, B] * self.case.base_mva
        self.ff = self.tt / abs(tap) ** 2
        self.ft = -series / tap.conj()
        self.tf = -series / tap
        buses = np.arange(len(bus))
        values = np.concatenate([self.ff, self.ft, self.tf, self.tt, bus[:, GS] + 1j * bus[:, BS]])
        rows = np.concatenate([self.f, self.f, self.t, self.t, buses])
        columns = np.concatenate([self.f, self.t, self.f, self.t, buses])
        self.admittance = sparse.csr_array((values, (rows, columns)))

    def fed_in_mva(self, v):
        """Return what each bus feeds into the grid at those voltages."""
        return v * (self.admittance @ v).conj()

    def solve(self):
        """Return the voltages, NaN at a DEAD bus, or None if Newton's method diverges from both of its starts."""
        voltages = self._newton(self.start)
        if voltages is None:
            voltages = self._newton(self._linear_start())
        return voltages

    def _linear_start(self):
        """Return the voltages at which the currents balance, with the DC angles at the buses that hold a voltage."""
        v = abs(self.start) * np.exp(1j * self._dc_angles())
        pq = np.flatnonzero(self.types == PQ)
        lacking = (self.injection_mva / v).conj() - self.admittance @ v
        v[pq] += splu(sparse.csc_array(self.admittance[pq][:, pq])).solve(lacking[pq])
        return v

    def _dc_angles(self):
        """Return the angles of a DC power flow, in which a branch carries (its angle − its shift) / |z|."""
        on = np.flatnonzero(self.branch_on)
        ends = sparse.eye_array(len(self.types), format="csr")
        incidence = ends[self.f[on]] - ends[self.t[on]]
        mw_per_radian = abs(self.ft[on]) * np.where(self.case.branch[on, X] < 0, -1, 1)
        matrix = sparse.csr_array(incidence.T @ sparse.diags_array(mw_per_radian) @ incidence)
        shift_mw = incidence.T @ (mw_per_radian * np.radians(self.case.branch[on, SHIFT]))
        va = np.angle(self.start)
        free = np.flatnonzero((self.types == PQ) | (self.types == PV))
        lacking_mw = self.injection_mva.real + shift_mw - matrix @ va
        va[free] += splu(sparse.csc_array(matrix[free][:, free])).solve(lacking_mw[free])
        return va

    def _newton(self, start):
        va, vm = np.angle(start), abs(start)
        free_angle = np.flatnonzero((self.types == PQ) | (self.types == PV))
        free_magnitude = np.flatnonzero(self.types == PQ)
        # Rounding leaves a mismatch that grows with a bus's admittance.
        tolerance_mva = TOLERANCE_MVA + 1e-14 * abs(self.admittance.diagonal())
        tolerance_mva = np.concatenate([tolerance_mva[free_angle], tolerance_mva[free_magnitude]])
        for _ in range(MAX_ITERATIONS):
            v = vm * np.exp(1j * va)
            excess = self.fed_in_mva(v) - self.injection_mva
            mismatch = np.concatenate([excess.real[free_angle], excess.imag[free_magnitude]])
            if (abs(mismatch) < tolerance_mva).all():
                return np.where(self.types == DEAD, np.nan, v)
            if not (abs(vm) < 1e3).all():
                return None
            step = splu(self._jacobian(v, vm, free_angle, free_magnitude)).solve(mismatch)
            va[free_angle] -= step[: len(free_angle)]
            vm[free_magnitude] -= step[len(free_angle) :]
        return None

    def _jacobian(self, v, vm, free_angle, free_magnitude):
        own = sparse.diags_array(self.fed_in_mva(v))
        mutual = sparse.diags_array(v) @ (self.admittance @ sparse.diags_array(v)).conj()
        by_angle = sparse.csr_array(1j * (own - mutual))[:, free_angle]
        by_magnitude = sparse.csr_array((own + mutual) @ sparse.diags_array(1 / vm))[:, free_magnitude]
        by_both = sparse.hstack([by_angle, by_magnitude], format="csr")
        return sparse.vstack([by_both[free_angle].real, by_both[free_magnitude].imag], format="csc")

    def flows_mva(self, v):
        """Return the power that enters each branch at its from end and at its to end, (branches, 2)."""
        v_from, v_to = np.nan_to_num(v[self.f]), np.nan_to_num(v[self.t])
        at_from = v_from * (self.ff * v_from + self.ft * v_to).conj()
        at_to = v_to * (self.tf * v_from + self.tt * v_to).conj()
        return np.column_stack([at_from, at_to])

    @property
    def rating_mva(self):
        return np.where(self.case.branch[:, RATE_A] == 0, np.inf, self.case.branch[:, RATE_A])

    def loading_percent(self, v):
        """Return each branch's larger current, as a share of its rating at 1 pu."""
        end_vm = np.nan_to_num(abs(v[np.column_stack([self.f, self.t])]), nan=1)
        return 100 * (abs(self.flows_mva(v)) / end_vm).max(axis=1) / self.rating_mva
