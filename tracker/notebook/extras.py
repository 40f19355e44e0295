"""pandas and matplotlib, which only the `notebook` extra installs."""

from importlib import import_module
from typing import Any


def needed(module: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}, which is not installed. Install the extra "
            'regime-tracker[notebook]: in the project\'s folder, run pip install ".[notebook]"'
        ) from error
