"""Where pickles of the first release look for their model."""

from stressml._models.model import Model as Model
