import itertools

import pytest
from matplotlib.figure import Figure

from bayesmaint.core.errors import InputError, LimitError
from bayesmaint.networks import InfluenceDiagram, Parameter
from bayesmaint.networks.diagrams.analyses import Analyses
from bayesmaint.networks.diagrams.tree import roll_back
from bayesmaint.networks.layout import lay_out
from bayesmaint.report.figures.diagrams import FIGURES
from benchmarks.diagram_case import maintenance_diagram
from tests.networks.examples import random_diagram, wildcatter


@pytest.mark.parametrize("seed", range(8))
def test_a_layout_runs_left_to_right_without_overlap(seed):
    graph = random_diagram(seed, chances=12).graph
    boxes = lay_out(graph).boxes
    assert all(boxes[parent].x < boxes[child].x for parent, child in graph.edges)
    for a, b in itertools.combinations(boxes.values(), 2):
        assert abs(a.x - b.x) > (a.width + b.width) / 2 or abs(a.y - b.y) > (a.height + b.height) / 2


@pytest.mark.parametrize("seed", range(12))
def test_a_tree_rolls_back_to_the_solvers_value(seed):
    solution = random_diagram(seed, chances=4, most_states=2).solve()
    assert roll_back(solution._strategy, solution.order).value == pytest.approx(solution.expected_utility)


def test_drawings_are_saved_and_show_what_they_should(tmp_path):
    diagram = wildcatter()
    assert {text.get_text() for text in diagram.draw(tmp_path / "a.png").texts} == set(diagram.nodes)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert "<svg" in diagram._repr_svg_()
    words = {text.get_text() for text in diagram.solve().draw_tree(tmp_path / "tree.svg").texts}
    assert {"22.5", "77.5", "diffuse  0.41", "soaking  0.417"} <= words
    with pytest.raises(InputError, match="saved as"):
        diagram.draw(tmp_path / "a.doc")
    with pytest.raises(LimitError, match="too large to draw"):
        maintenance_diagram(3, 4).solve().draw_tree()


@pytest.mark.slow
def test_every_figure_draws_and_users_text_stays_text():
    odd = "$\\x{ $"
    diagram = InfluenceDiagram().add_chance(odd, [odd, "<b>"], table=[0.7, 0.3]).add_decision(f"{odd}?", [odd, "b"])
    diagram.add_chance("_sign", ["up", "down"], parents=[odd], table=[[0.9, 0.1], [0.2, 0.8]])
    diagram.add_parameter("c", distribution={"dist": "uniform", "low": 0, "high": 2})
    solution = diagram.add_cost("C", parents=[odd, f"{odd}?"], table=[["c", 0], [0, 1]]).solve()
    parts = [solution.marginals(), solution.risk_profile(), solution.value_of_information(odd), solution.tornado()]
    parts += [solution.sensitivity(Parameter(odd, state=odd)), solution.policy[f"{odd}?"]]
    parts += [solution.rank_information(), solution.probabilistic_sensitivity(50)]
    parts += [solution.two_way_sensitivity("c", Parameter(odd, state=odd), points=3)]
    parts.append(solution.value_of_tests({odd: 0.1, "_sign": 0.01}))
    everything = Analyses(solution, {str(index): part for index, part in enumerate(parts)})
    assert {type(result) for result in (everything, solution, *parts)} == FIGURES.keys()
    assert "<b>" not in everything._repr_html_()
    for draw in FIGURES[Analyses].values():
        ax = Figure().subplots()
        draw(everything, ax)
        ax.figure.draw_without_rendering()
        assert ax.has_data()
