"""Choosing the personal reference that the settings ask for."""

from stressml._reference.base import Reference
from stressml._reference.baseline import Baseline
from stressml._reference.running import AsTrained, Running
from stressml._reference.visit_mean import VisitMean
from stressml._settings.declaration import Settings


def reference_of(
    settings: Settings, shortest_s: float = 0, trained: AsTrained | None = None
) -> Reference:
    """Return the reference that the settings ask for.

    ``shortest_s`` is how long a trained model asks a new visit to be, and ``trained`` how it
    computed a running reference.
    """
    if settings.calibrate_s:
        return Baseline(per=settings.baseline_per, baseline_s=settings.calibrate_s)
    if settings.relative:
        return VisitMean(
            per=settings.baseline_per, shortest_s=shortest_s, clips=settings.clip_reference
        )
    if settings.running:
        return Running(per=settings.baseline_per, clips=settings.clip_reference, trained=trained)
    return Reference(per=settings.baseline_per)
