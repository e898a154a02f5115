"""MATPOWER's names for the columns of its matrices, and for the types of bus."""

BUS_TYPES = ("PQ", "PV", "REF", "NONE")

# The columns that a case must have.
BUS_COLUMNS = ("BUS_I", "BUS_TYPE", "PD", "QD", "GS", "BS", "BUS_AREA", "VM", "VA", "BASE_KV", "ZONE", "VMAX", "VMIN")
BRANCH_COLUMNS = ("F_BUS", "T_BUS", "BR_R", "BR_X", "BR_B", "RATE_A", "RATE_B", "RATE_C", "TAP", "SHIFT", "BR_STATUS")
GEN_COLUMNS = ("GEN_BUS", "PG", "QG", "QMAX", "QMIN", "VG", "MBASE", "GEN_STATUS", "PMAX", "PMIN")


def _numbered(names: tuple[str, ...], first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names, first)}


# What each of MATPOWER's functions for these names returns, in its order. That is not always the columns' order.
INDEX_FUNCTIONS = {
    "idx_bus": _numbered(BUS_TYPES) | _numbered((*BUS_COLUMNS, "LAM_P", "LAM_Q", "MU_VMAX", "MU_VMIN")),
    "idx_brch": (
        _numbered(BRANCH_COLUMNS)
        | _numbered(("PF", "QF", "PT", "QT", "MU_SF", "MU_ST"), first=14)
        | _numbered(("ANGMIN", "ANGMAX"), first=12)
        | _numbered(("MU_ANGMIN", "MU_ANGMAX"), first=20)
    ),
    "idx_gen": (
        _numbered(GEN_COLUMNS)
        | _numbered(("MU_PMAX", "MU_PMIN", "MU_QMAX", "MU_QMIN"), first=22)
        | _numbered(("PC1", "PC2", "QC1MIN", "QC1MAX", "QC2MIN", "QC2MAX"), first=11)
        | _numbered(("RAMP_AGC", "RAMP_10", "RAMP_30", "RAMP_Q", "APF"), first=17)
    ),
}
