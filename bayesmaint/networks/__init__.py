"""Influence diagrams and dynamic Bayesian networks. Names load on first use, so importing the package is quick."""

from typing import TYPE_CHECKING

from bayesmaint.core.lazy import lazy_names

if TYPE_CHECKING:
    from bayesmaint.networks.diagrams.holistic import HolisticInformation as HolisticInformation
    from bayesmaint.networks.diagrams.information import InformationRanking as InformationRanking
    from bayesmaint.networks.diagrams.information import InformationValue as InformationValue
    from bayesmaint.networks.diagrams.outcomes import Marginals as Marginals
    from bayesmaint.networks.diagrams.outcomes import RiskProfile as RiskProfile
    from bayesmaint.networks.diagrams.parameters import Parameter as Parameter
    from bayesmaint.networks.diagrams.policy import Policy as Policy
    from bayesmaint.networks.diagrams.probabilistic import ProbabilisticSensitivity as ProbabilisticSensitivity
    from bayesmaint.networks.diagrams.sensitivities import Sensitivity as Sensitivity
    from bayesmaint.networks.diagrams.sensitivities import Tornado as Tornado
    from bayesmaint.networks.diagrams.solution import Solution as Solution
    from bayesmaint.networks.diagrams.two_way import TwoWaySensitivity as TwoWaySensitivity
    from bayesmaint.networks.dynamic.estimates import StateEstimates as StateEstimates
    from bayesmaint.networks.dynamic.network import DynamicNetwork as DynamicNetwork
    from bayesmaint.networks.influence_diagram import InfluenceDiagram as InfluenceDiagram
    from bayesmaint.networks.influence_diagram import load_diagram as load_diagram

_PUBLIC = {
    "influence_diagram": ["InfluenceDiagram", "load_diagram"],
    "dynamic.network": ["DynamicNetwork"],
    "dynamic.estimates": ["StateEstimates"],
    "diagrams.probabilistic": ["ProbabilisticSensitivity"],
    "diagrams.two_way": ["TwoWaySensitivity"],
    "diagrams.holistic": ["HolisticInformation"],
    "diagrams.information": ["InformationRanking", "InformationValue"],
    "diagrams.outcomes": ["Marginals", "RiskProfile"],
    "diagrams.parameters": ["Parameter"],
    "diagrams.policy": ["Policy"],
    "diagrams.sensitivities": ["Sensitivity", "Tornado"],
    "diagrams.solution": ["Solution"],
}
__all__, __getattr__ = lazy_names(__name__, _PUBLIC)


def __dir__() -> list[str]:
    return list(__all__)
