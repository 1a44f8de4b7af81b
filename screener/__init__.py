"""Optimal pooled testing, from manifest to audit trail. docs/api.md describes these names.

They are the whole public API. Each is imported on first use, so that a bench command
never waits for NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from screener._version import __version__

if TYPE_CHECKING:
    from screener.design.accuracy import evaluate
    from screener.design.cautions import cautions
    from screener.design.compare import compare
    from screener.design.drawing import draw_plan
    from screener.design.planner import make_plan
    from screener.design.simulate import simulate
    from screener.errors import ScreenerError
    from screener.files.config import load_config
    from screener.files.modelfile import load_model, save_model
    from screener.files.planfile import load_plan, save_plan
    from screener.plan import Plan, Sample
    from screener.readers.history import predict_risks, read_history, read_truth
    from screener.readers.inspection import inspect_file
    from screener.readers.manifest import read_manifest
    from screener.risk.fit import fit_risk
    from screener.runner.batch import Batch
    from screener.runner.lab import Lab
    from screener.settings import Assay, Settings

__all__ = [
    "Assay",
    "Batch",
    "Lab",
    "Plan",
    "Sample",
    "ScreenerError",
    "Settings",
    "__version__",
    "cautions",
    "compare",
    "draw_plan",
    "evaluate",
    "fit_risk",
    "inspect_file",
    "load_config",
    "load_model",
    "load_plan",
    "make_plan",
    "predict_risks",
    "read_history",
    "read_manifest",
    "read_truth",
    "save_model",
    "save_plan",
    "simulate",
]

_HOMES = {
    "design.accuracy": ["evaluate"],
    "design.cautions": ["cautions"],
    "design.compare": ["compare"],
    "design.drawing": ["draw_plan"],
    "design.planner": ["make_plan"],
    "design.simulate": ["simulate"],
    "errors": ["ScreenerError"],
    "files.config": ["load_config"],
    "readers.history": ["predict_risks", "read_history", "read_truth"],
    "readers.inspection": ["inspect_file"],
    "readers.manifest": ["read_manifest"],
    "files.modelfile": ["load_model", "save_model"],
    "files.planfile": ["load_plan", "save_plan"],
    "plan": ["Plan", "Sample"],
    "risk.fit": ["fit_risk"],
    "runner.batch": ["Batch"],
    "runner.lab": ["Lab"],
    "settings": ["Assay", "Settings"],
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"screener.{module}"), name)
        raise AttributeError(f"module 'screener' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return __all__
