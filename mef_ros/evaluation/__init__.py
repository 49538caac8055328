"""How good a result is: figures against the truth, pictures, and the report of a run."""

from mef_ros.evaluation.figures import Evaluation
from mef_ros.evaluation.run import evaluate

__all__ = ["Evaluation", "evaluate"]
