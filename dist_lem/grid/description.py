"""A network in words, for the line that tells the user how it was read."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pandapower import pandapowerNet

# The tables of elements that draw or feed in power, with the word for one of their rows.
POWER_ELEMENTS = {
    "ext_grid": "external grid",
    "load": "load",
    "sgen": "static generator",
    "gen": "voltage-controlled generator",
    "storage": "storage unit",
    "motor": "motor",
    "shunt": "shunt",
    "ward": "ward",
    "xward": "extended ward",
    "asymmetric_load": "asymmetric load",
    "asymmetric_sgen": "asymmetric generator",
    "dcline": "DC line",
    "svc": "static var compensator",
    "ssc": "static synchronous compensator",
    "vsc": "voltage-source converter",
}
_BRANCH_ELEMENTS = {
    "line": "line",
    "trafo": "transformer",
    "trafo3w": "three-winding transformer",
    "impedance": "impedance",
    "tcsc": "series compensator",
}
_WORDS = {"bus": "bus"} | _BRANCH_ELEMENTS | POWER_ELEMENTS

# The key under which a reader leaves in the network what it passed over in the file, as a list of words.
PASSED_OVER = "passed_over"


def counted(count: int, word: str) -> str:
    """Return a count with its noun, such as "1 load" or "3 buses"."""
    if count == 1:
        return f"1 {word}"
    return f"{count:,} {word}es" if word.endswith("s") else f"{count:,} {word}s"


def elements_in_words(net: "pandapowerNet", tables: Iterable[str]) -> list[str]:
    """Count the elements in service in those tables, as in ["32 loads", "1 shunt"]. A table with none is left out."""
    counts = {table: _in_service(net, table) for table in tables}
    return [counted(count, _WORDS[table]) for table, count in counts.items() if count]


def network_line(name: str, net: "pandapowerNet", roles: dict[str, list[str]]) -> str:
    """Return the line that says how a network was read.

    Args:
        name: The network's name in the job.
        net: The network as it was read, with its elements still in service.
        roles: What the problem does with the elements, as in {"Resources": ["32 loads"], "Fixed": ["1 shunt"]}.
            What the reader or the power flow ignores is added to the role "Ignored".
    """
    ignored = [*roles.get("Ignored", []), *_ignored(net)]
    sentences = [f"{name}: {', '.join(elements_in_words(net, ['bus', *_BRANCH_ELEMENTS]))}."]
    for role, words in (roles | {"Ignored": ignored}).items():
        sentences.append(f"{role}: {', '.join(words) or 'nothing'}.")
    return " ".join(sentences)


def _in_service(net: "pandapowerNet", table: str) -> int:
    """Return how many elements of a table are in service."""
    if table not in net:
        return 0
    return int(net[table]["in_service"].to_numpy(bool).sum())


def _ignored(net: "pandapowerNet") -> list[str]:
    """Return in words what no problem uses."""
    ignored = list(net.get(PASSED_OVER, []))
    if len(net.controller):
        ignored.append(counted(len(net.controller), "controller"))
    if len(net.poly_cost) or len(net.pwl_cost):
        ignored.append("its costs")
    out_of_service = sum(len(net[table]) - _in_service(net, table) for table in _WORDS if table in net)
    if out_of_service:
        ignored.append(f"{counted(out_of_service, 'element')} out of service")
    return ignored
