"""The part of MATLAB that case files use. The expected values are MATLAB's."""

from pathlib import Path

import numpy as np
import pytest

from dist_lem import InputError
from dist_lem.grid import read_network
from dist_lem.grid.matlab import read_case

START = "mpc.bus = [1 2 3; 4 5 6];\n"

STATEMENTS = {
    "mpc.bus = [1 -2, 1 - 2, 1-2 +3 (4)]": [[1, -2, -1, -1, 3, 4]],
    "mpc.bus = [50 / 4, 2 * (1 + 2) -Inf; .5 1.e1 1d2]": [[12.5, 6, -np.inf], [0.5, 10, 100]],
    "mpc.bus = [-2^2 2^-1 2^3^2 1./4 ~0]": [[-4, 0.5, 64, 0.25, 1]],
    "mpc.bus = [1 2 ... it goes on\n 3 % it's ]; a comment\n\n 4 5 6;;]": [[1, 2, 3], [4, 5, 6]],
    "mpc.bus(:, 2:3) = mpc.bus(:, 2:end) / 2": [[1, 1, 1.5], [4, 2.5, 3]],
    "mpc.bus(end, end:-2:1) = [8; 9]": [[1, 2, 3], [9, 5, 8]],
    "mpc.bus(mpc.bus(:, 1) >= 4 & mpc.bus(:, 2) ~= 0, 3) = 0": [[1, 2, 3], [4, 5, 0]],
    "k = find(mpc.bus(:, 1) == 4); mpc.bus(k(end), :) = []": [[1, 2, 3]],
    "mpc.bus(end + 1, :) = [7 8 9]": [[1, 2, 3], [4, 5, 6], [7, 8, 9]],
    "mpc.bus(1, 5) = mpc.bus(end - 1)": [[1, 2, 3, 0, 3], [4, 5, 6, 0, 0]],
    "mpc.bus = [mpc.bus(:, 1)' 0; ones(1, size(mpc.bus, 2))]": [[1, 4, 0], [1, 1, 1]],
    "mpc.bus = mpc.bus .* [1; 10]": [[1, 2, 3], [40, 50, 60]],
    "kept = mpc.bus; mpc.bus(1, 1) = 9; mpc.bus = kept; clear kept": [[1, 2, 3], [4, 5, 6]],
    "mpc.version = 'it''s, 2', mpc.bus(1, 1) = 9": [[9, 2, 3], [4, 5, 6]],
    "mpc.kilo = 1e3; mpc.bus = 2000 / mpc.kilo": [[2]],
    "mpc.names = cellfun(@num2str, {1, 2}, 'UniformOutput', 0); disp('done')": [[1, 2, 3], [4, 5, 6]],
    "[~, ~, ~, ~, NUMBER, KIND] = idx_bus; mpc.bus(:, KIND) = NUMBER": [[1, 1, 3], [4, 1, 6]],
    "define_constants; mpc.bus = [REF ANGMIN PF APF MU_PMAX]": [[3, 12, 14, 21, 22]],
    "for i = 1:size(mpc.bus, 1)\n mpc.bus(i, i) = -i;\nend": [[-1, 2, 3], [4, -2, 6]],
    "if 0, mpc.bus = 1; elseif 2 > 1, mpc.bus = 2; elseif 1, mpc.bus = 3; else, mpc.bus = 4; end": [[2]],
    "if 1\n if false\n mpc = scale_load(2, mpc);\n end\nelse\n mpc.bus = 4;\nend": [[1, 2, 3], [4, 5, 6]],
    "if 0\n while 1\n end\n mpc.bus = 0;\nend": [[1, 2, 3], [4, 5, 6]],
    "return\nmpc.bus = 0": [[1, 2, 3], [4, 5, 6]],
    "%{\n%{\n%}\nmpc.bus = 0\n%}\n# mpc.bus = 1": [[1, 2, 3], [4, 5, 6]],
}


@pytest.mark.parametrize("statements", STATEMENTS)
def test_statements_after_the_matrices(statements):
    assert read_case(START + statements)["bus"].tolist() == STATEMENTS[statements]


@pytest.mark.parametrize(
    "text",
    [
        "function [c] = own_name()\nc.bus = 7;\nend\nfunction c = helper\nc.bus = 0;\nend",
        "function [base, nodes, units, lines] = format_1\nbase = 10;\nnodes = 7;\nreturn;",
        "clear all; clc\nmpc = struct();\nmpc.bus = 7 ...",
    ],
)
def test_ways_to_return_a_case(text):
    assert read_case(text)["bus"].tolist() == [[7]]


@pytest.mark.parametrize(
    ("statements", "words"),
    [
        ("mpc.bus = mpc.bus * mpc.bus'", "matrix algebra"),
        ("mpc.bus = 1 / mpc.bus", "matrix algebra"),
        ("mpc.bus(0, 1) = 1", "0 is no subscript"),
        ("mpc.bus(1.5, 1) = 1", "1.5 is no subscript"),
        ("x = mpc.bus(3, 1)", "no row 3"),
        ("mpc.bus(:, 1:2) = [1 2]", "differ in size"),
        ("mpc.bus = [1 2; 3 −4]", 'in its row 2, "−" is not expected'),
        ("mpc.bus = [1 2; 3 1_000]", "in its row 2"),
        ("mpc.bus = [1 2; 3 1.2.3]", "in its row 2"),
        ("mpc.bus = load('bus.txt')", "load is no variable"),
        ("mpc.kilo = rand; mpc.bus = mpc.kilo", "mpc.kilo is not a matrix"),
        ("mpc.('bus') = 1", "cannot be followed"),
        ("mpc(1).bus = 1", "whole case"),
        ("while 1\nend", "only `if` and `for`"),
        ("eval('mpc.bus = 1')", "cannot be followed"),
        ("else\nend", "no `if`"),
        ("x = zeros(1e6, 1e6)", "more arithmetic"),
        ("x = 1:Inf", "more arithmetic"),
        ("mpc.bus(1e7, 1e7) = 1", "more arithmetic"),
        ("for i = 1:1e7, end", "more arithmetic"),
        pytest.param("if 1, " * 50, "nested more than", id="deep blocks"),
        pytest.param("x = " + "(" * 5000 + ")" * 5000, "too involved", id="deep parentheses"),
    ],
)
def test_what_cannot_be_followed_is_refused(statements, words):
    with pytest.raises(InputError, match=f"line 2: .*{words}"):
        read_case(START + statements)


def test_a_file_of_too_many_statements_is_refused():
    with pytest.raises(InputError, match="more than 200,000 statements"):
        read_case("x = 1;" * 200_001)


CASE = """function mpc = feeder
% Réseau de démonstration, 20 kV
mpc.baseMVA = 10;
mpc.bus = [
  1 3 0 0 0 0 1 1 0 20 1 1.1 0.9;
  2 1 900 400 0 0 1 1 0 20 1 1.1 0.9;
];
mpc.gen = [1 0 0 9 -9 1 10 1 20 0];
mpc.branch = [1 2 0.03 0.06 0 0 0 0 0 0 1];
mpc.bus(:, 3:4) = mpc.bus(:, 3:4) / 1e3;
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(("line_end", "space"), [("\r\n", "\t"), ("\r", " "), ("\n", "\u00a0")])
def test_a_file_reads_the_same_however_it_is_saved(encoding, line_end, space):
    Path("CASE.M").write_text(CASE.replace(" ", space), encoding, newline=line_end)
    assert read_network("CASE.M").load[["bus", "p_mw", "q_mvar"]].to_numpy().tolist() == [[2, 0.9, 0.4]]
