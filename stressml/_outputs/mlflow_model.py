"""The loader that every stressml MLflow model names.

Such a model also carries its own copy of the package, which an imported stressml overrides.
"""

from stressml._models.mlflow_model import load_served

_load_pyfunc = load_served
