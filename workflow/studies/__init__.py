"""Simulation studies of a sampler: is it right, and is it better?"""

from gpssm.studies.calibration import Calibration
from gpssm.studies.cases import Case
from gpssm.studies.comparing import compare_samplers
from gpssm.studies.comparison import Comparison
from gpssm.studies.ranking import calibrate

__all__ = ["Calibration", "Case", "Comparison", "calibrate", "compare_samplers"]
