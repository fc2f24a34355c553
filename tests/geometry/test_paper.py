import json

import numpy as np
import pytest

from corridor_db.geometry.paper import paper_kit
from corridor_db.search.edges import edges_among
from corridor_db.search.graph import Graph

CELLS = [4, 1, 2]
COSTS = np.random.default_rng(1).uniform(1, 9, (3, 20, 21))


def cost(m, i, j):
    return COSTS[m, j, i]


def weight(name, i, j):
    graph = Graph(paper_kit(CELLS), COSTS)
    piece = [piece.name for piece in graph.kit.pieces].index(name)
    found = edges_among(graph, np.array([(j * graph.columns + i) * 24 + piece]))
    return found["cost"][0] if len(found) else None


def equation_3(i, j):
    return sum(cost(m, i, j + sum(CELLS[:m]) + n - 1) for m in range(3) for n in range(1, CELLS[m] + 1))


@pytest.mark.parametrize(("i", "j"), [(0, 0), (5, 10), (19, 13)])
def test_orthogonal_move_is_the_mean_of_two_neighbourhoods_as_in_equations_3_and_12(i, j):
    assert weight("LR", i, j) == pytest.approx((equation_3(i, j) + equation_3(i + 1, j)) / 2)


@pytest.mark.parametrize(("i", "j"), [(5, 0), (9, 7), (19, 13)])
def test_diagonal_move_follows_equation_10(i, j):
    blocks = [int(n / 2**0.5) + 1 for n in CELLS]
    expected = sum(
        0.5 * cost(m, i - sum(blocks[:m]) - d + 1 + ii, j + sum(blocks[:m]) + d - 1 + jj)
        for m in range(3)
        for d in range(1, blocks[m] + 1)
        for ii in (0, 1)
        for jj in (0, 1)
    )
    assert weight("LURD", i, j) == pytest.approx(expected)


@pytest.mark.parametrize(("name", "i", "j"), [("LR", 5, 14), ("LR", 20, 3), ("LURD", 4, 0), ("LURD", 9, 14)])
def test_move_past_the_border_is_no_edge(name, i, j):
    assert weight(name, i, j) is None


def test_every_share_is_a_half_or_a_whole():
    shares = [stencil.shares for piece in paper_kit([5, 1, 4]).pieces for stencil in piece.stencils]
    assert set(np.concatenate(shares).round(9)) == {0.5, 1}


def test_widths_round_up_but_not_for_rounding_noise():
    assert paper_kit([3.0000001, 1.1, 0.2]).headings[0].widths == (3, 2, 1)


def test_pieces_match_a_separate_implementation(shared):
    cases = json.loads((shared / "expected" / "paper_pieces.json").read_text())
    assert len(cases) == 120
    for case in cases:
        piece = next(piece for piece in paper_kit(case["cells"]).pieces if piece.name == case["piece"])
        assert list(piece.shift) == case["shift"], case
        assert [stencil.shares.sum() for stencil in piece.stencils] == pytest.approx(case["area"]), case
        if "stencil" in case:
            assert [sorted(np.column_stack(s).round(9).tolist()) for s in piece.stencils] == case["stencil"], case
