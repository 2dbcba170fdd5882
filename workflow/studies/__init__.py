"""Simulation studies of a sampler: is it right, and is it better?"""

from gpssm.studies.calibration import Calibration
from gpssm.studies.cases import Case
from gpssm.studies.comparison import Comparison
from gpssm.studies.loading import load
from gpssm.studies.run_calibration import calibrate
from gpssm.studies.run_comparison import compare_samplers

__all__ = ["Calibration", "Case", "Comparison", "calibrate", "compare_samplers", "load"]
