"""Decide when to inspect and repair structures that crack, and what an inspection is worth.

Units throughout are mm, MPa and years. Names load on first use, so importing the package is quick.
"""

from typing import TYPE_CHECKING

from bayesmaint.core.figures import Draw as _Draw
from bayesmaint.core.figures import register_figures as _register_figures
from bayesmaint.core.lazy import lazy_names
from bayesmaint.core.version import __version__ as __version__

if TYPE_CHECKING:
    from bayesmaint import networks as networks
    from bayesmaint.analyses.design.calibration import Calibration as Calibration
    from bayesmaint.analyses.design.calibration import calibrate as calibrate
    from bayesmaint.analyses.design.choice import design as design
    from bayesmaint.analyses.design.failure_cost import FailureCost as FailureCost
    from bayesmaint.analyses.design.failure_cost import infer_failure_cost as infer_failure_cost
    from bayesmaint.analyses.design.result import Design as Design
    from bayesmaint.analyses.draws.input_values import PerfectInformation as PerfectInformation
    from bayesmaint.analyses.draws.perfect_information import evpi as evpi
    from bayesmaint.analyses.draws.perfect_information import evppi as evppi
    from bayesmaint.analyses.draws.sample_information import SampleInformation as SampleInformation
    from bayesmaint.analyses.draws.sample_information import evsi as evsi
    from bayesmaint.analyses.evaluation import Evaluation as Evaluation
    from bayesmaint.analyses.evaluation import evaluate as evaluate
    from bayesmaint.analyses.loads.counting import CountedSpectrum as CountedSpectrum
    from bayesmaint.analyses.loads.counting import spectrum as spectrum
    from bayesmaint.analyses.optimize.criteria import CriterionRange as CriterionRange
    from bayesmaint.analyses.optimize.criteria import criterion_range as criterion_range
    from bayesmaint.analyses.optimize.optimization import optimize as optimize
    from bayesmaint.analyses.optimize.result import Optimization as Optimization
    from bayesmaint.analyses.optimize.sensitivity import PlanSensitivity as PlanSensitivity
    from bayesmaint.analyses.optimize.sensitivity import plan_sensitivity as plan_sensitivity
    from bayesmaint.analyses.optimize.threshold import ThresholdPlan as ThresholdPlan
    from bayesmaint.analyses.optimize.threshold import plan_by_threshold as plan_by_threshold
    from bayesmaint.analyses.optimize.timing import Timing as Timing
    from bayesmaint.analyses.optimize.timing import compare_times as compare_times
    from bayesmaint.analyses.policy.planning import policy as policy
    from bayesmaint.analyses.policy.result import AdaptivePolicy as AdaptivePolicy
    from bayesmaint.analyses.policy.storage import load_policy as load_policy
    from bayesmaint.analyses.study_networks import to_diagram as to_diagram
    from bayesmaint.analyses.study_networks import to_network as to_network
    from bayesmaint.analyses.verification.result import Verification as Verification
    from bayesmaint.analyses.verification.verifying import verify as verify
    from bayesmaint.analyses.voi.information import voi as voi
    from bayesmaint.analyses.voi.result import ValueOfInformation as ValueOfInformation
    from bayesmaint.core.errors import BayesmaintWarning as BayesmaintWarning
    from bayesmaint.core.errors import InputError as InputError
    from bayesmaint.core.errors import LimitError as LimitError
    from bayesmaint.deterioration.corrosion import Corrosion as Corrosion
    from bayesmaint.deterioration.corrosion import CorrosionChange as CorrosionChange
    from bayesmaint.deterioration.damage_law import DamageLaw as DamageLaw
    from bayesmaint.deterioration.fatigue.changes import CrackChange as CrackChange
    from bayesmaint.deterioration.fatigue.changes import LoadChange as LoadChange
    from bayesmaint.deterioration.fatigue.crack import Crack as Crack
    from bayesmaint.deterioration.fatigue.geometry import CentreCrack as CentreCrack
    from bayesmaint.deterioration.fatigue.geometry import EdgeCrack as EdgeCrack
    from bayesmaint.deterioration.fatigue.geometry import HoleCrack as HoleCrack
    from bayesmaint.deterioration.fatigue.geometry import PowerGeometry as PowerGeometry
    from bayesmaint.deterioration.fatigue.geometry import TableGeometry as TableGeometry
    from bayesmaint.deterioration.fatigue.load import Load as Load
    from bayesmaint.deterioration.fatigue.sn import SNCurve as SNCurve
    from bayesmaint.deterioration.fatigue.spectra import Histogram as Histogram
    from bayesmaint.deterioration.fatigue.spectra import WeibullSpectrum as WeibullSpectrum
    from bayesmaint.deterioration.fatigue.surface import SurfaceCrack as SurfaceCrack
    from bayesmaint.deterioration.histories import Histories as Histories
    from bayesmaint.deterioration.interface import Deterioration as Deterioration
    from bayesmaint.deterioration.interface import Quantity as Quantity
    from bayesmaint.deterioration.repair import Repair as Repair
    from bayesmaint.networks.dynamic.network import DynamicNetwork as DynamicNetwork
    from bayesmaint.networks.influence_diagram import InfluenceDiagram as InfluenceDiagram
    from bayesmaint.networks.influence_diagram import load_diagram as load_diagram
    from bayesmaint.observation.detection import ExponentialPod as ExponentialPod
    from bayesmaint.observation.detection import LogLogisticPod as LogLogisticPod
    from bayesmaint.observation.detection import LognormalPod as LognormalPod
    from bayesmaint.observation.detection import Pod as Pod
    from bayesmaint.observation.detection import StepPod as StepPod
    from bayesmaint.observation.detection import TablePod as TablePod
    from bayesmaint.observation.inspection import Inspection as Inspection
    from bayesmaint.observation.interface import Observation as Observation
    from bayesmaint.probability.distributions import Exponential as Exponential
    from bayesmaint.probability.distributions import Gamma as Gamma
    from bayesmaint.probability.distributions import Lognormal as Lognormal
    from bayesmaint.probability.distributions import Normal as Normal
    from bayesmaint.probability.distributions import Uniform as Uniform
    from bayesmaint.probability.distributions import Weibull as Weibull
    from bayesmaint.process.protocol import Costs as Costs
    from bayesmaint.records.reading import read_records as read_records
    from bayesmaint.report.comparing import compare as compare
    from bayesmaint.report.page.writing import Report as Report
    from bayesmaint.report.page.writing import write_report as write_report
    from bayesmaint.spreadsheets.reading import TableError as TableError
    from bayesmaint.structure.adaptive.result import StructurePolicy as StructurePolicy
    from bayesmaint.structure.adaptive.storage import load_structure_policy as load_structure_policy
    from bayesmaint.structure.assessment import assess_structure as assess_structure
    from bayesmaint.structure.result import StructureAssessment as StructureAssessment
    from bayesmaint.study.base import Intervention as Intervention
    from bayesmaint.study.base import Record as Record
    from bayesmaint.study.crack_study import Study as Study
    from bayesmaint.study.damage_study import DamageStudy as DamageStudy
    from bayesmaint.study.loading import load as load
    from bayesmaint.study.markov_study import TableStudy as TableStudy
    from bayesmaint.study.planning import Planning as Planning
    from bayesmaint.study.target import Target as Target
    from bayesmaint.updating.detail.result import Update as Update
    from bayesmaint.updating.detail.updating import load_update as load_update
    from bayesmaint.updating.detail.updating import update as update
    from bayesmaint.updating.draws import with_draws as with_draws
    from bayesmaint.updating.own_model.entry import damage_at as damage_at
    from bayesmaint.updating.own_model.entry import observe as observe
    from bayesmaint.updating.pod.fitting import PodFit as PodFit
    from bayesmaint.updating.pod.fitting import fit_pod as fit_pod
    from bayesmaint.updating.population.fitting import fit_population as fit_population
    from bayesmaint.updating.population.result import Population as Population
    from bayesmaint.updating.revisions.result import RevisionComparison as RevisionComparison

_PUBLIC = {
    "core.errors": ["BayesmaintWarning", "InputError", "LimitError"],
    "analyses.draws.input_values": ["PerfectInformation"],
    "analyses.draws.perfect_information": ["evpi", "evppi"],
    "analyses.draws.sample_information": ["SampleInformation", "evsi"],
    "analyses.evaluation": ["Evaluation", "evaluate"],
    "analyses.verification.result": ["Verification"],
    "analyses.verification.verifying": ["verify"],
    "analyses.voi.information": ["voi"],
    "analyses.voi.result": ["ValueOfInformation"],
    "analyses.policy.planning": ["policy"],
    "analyses.policy.result": ["AdaptivePolicy"],
    "analyses.policy.storage": ["load_policy"],
    "analyses.optimize.criteria": ["CriterionRange", "criterion_range"],
    "analyses.optimize.optimization": ["optimize"],
    "analyses.optimize.result": ["Optimization"],
    "analyses.optimize.sensitivity": ["PlanSensitivity", "plan_sensitivity"],
    "analyses.optimize.threshold": ["ThresholdPlan", "plan_by_threshold"],
    "analyses.optimize.timing": ["Timing", "compare_times"],
    "analyses.study_networks": ["to_diagram", "to_network"],
    "analyses.design.calibration": ["Calibration", "calibrate"],
    "analyses.design.choice": ["design"],
    "analyses.design.failure_cost": ["FailureCost", "infer_failure_cost"],
    "analyses.design.result": ["Design"],
    "analyses.loads.counting": ["CountedSpectrum", "spectrum"],
    "deterioration.fatigue.changes": ["CrackChange", "LoadChange"],
    "deterioration.fatigue.crack": ["Crack"],
    "deterioration.fatigue.load": ["Load"],
    "deterioration.fatigue.spectra": ["Histogram", "WeibullSpectrum"],
    "deterioration.fatigue.surface": ["SurfaceCrack"],
    "observation.detection": ["ExponentialPod", "LogLogisticPod", "LognormalPod", "Pod", "StepPod", "TablePod"],
    "probability.distributions": ["Exponential", "Gamma", "Lognormal", "Normal", "Uniform", "Weibull"],
    "deterioration.fatigue.geometry": ["CentreCrack", "EdgeCrack", "HoleCrack", "PowerGeometry", "TableGeometry"],
    "observation.inspection": ["Inspection"],
    "deterioration.corrosion": ["Corrosion", "CorrosionChange"],
    "deterioration.damage_law": ["DamageLaw"],
    "deterioration.histories": ["Histories"],
    "deterioration.interface": ["Deterioration", "Quantity"],
    "observation.interface": ["Observation"],
    "study.damage_study": ["DamageStudy"],
    "deterioration.repair": ["Repair"],
    "deterioration.fatigue.sn": ["SNCurve"],
    "networks.influence_diagram": ["InfluenceDiagram", "load_diagram"],
    "networks.dynamic.network": ["DynamicNetwork"],
    "process.protocol": ["Costs"],
    "report.comparing": ["compare"],
    "updating.revisions.result": ["RevisionComparison"],
    "report.page.writing": ["Report", "write_report"],
    "spreadsheets.reading": ["TableError"],
    "structure.adaptive.result": ["StructurePolicy"],
    "structure.adaptive.storage": ["load_structure_policy"],
    "structure.assessment": ["assess_structure"],
    "structure.result": ["StructureAssessment"],
    "study.base": ["Intervention", "Record"],
    "study.loading": ["load"],
    "study.crack_study": ["Study"],
    "study.markov_study": ["TableStudy"],
    "study.planning": ["Planning"],
    "study.target": ["Target"],
    "updating.detail.updating": ["load_update", "update"],
    "updating.pod.fitting": ["PodFit", "fit_pod"],
    "updating.population.fitting": ["fit_population"],
    "updating.population.result": ["Population"],
    "records.reading": ["read_records"],
    "updating.draws": ["with_draws"],
    "updating.own_model.entry": ["damage_at", "observe"],
    "updating.detail.result": ["Update"],
}
__all__, __getattr__ = lazy_names(__name__, _PUBLIC, ["networks"])


def _load_figures() -> _Draw:
    from bayesmaint.report.figures.catalogue import draw

    return draw


_register_figures(_load_figures)


def __dir__() -> list[str]:
    return list(__all__)
