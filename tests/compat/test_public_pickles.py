"""Public classes pickle under their public names, and the forwarding of old names is whole."""

import importlib
import pickle
import pkgutil

import pytest

import stressml
from stressml._compat.moved_names import MOVED_MODULES, MOVED_NAMES

PUBLIC_CLASSES = [
    (module, name)
    for module in (stressml, stressml.signals)
    for name in module.__all__
    if isinstance(getattr(module, name), type)
]


@pytest.mark.parametrize(("module", "name"), PUBLIC_CLASSES)
def test_a_public_class_is_pickled_under_its_public_name(module, name):
    pickled = pickle.dumps(getattr(module, name), protocol=0)
    assert pickled.startswith(f"c{module.__name__}\n{name}\n".encode())
    assert pickle.loads(pickled) is getattr(module, name)


@pytest.mark.parametrize(("old", "new"), MOVED_NAMES.items())
def test_a_moved_name_leads_to_its_new_place(old, new):
    module, _, name = old.rpartition(".")
    forwarded = getattr(importlib.import_module(f"stressml.{module}"), name)
    assert forwarded is pkgutil.resolve_name(f"stressml.{new}")


@pytest.mark.parametrize(("old", "new"), MOVED_MODULES.items())
def test_a_moved_module_forwards_what_exists_and_nothing_else(old, new):
    forwarding, current = (importlib.import_module(f"stressml.{name}") for name in (old, new))
    name = next(name for name in vars(current) if not name.startswith("_"))
    assert getattr(forwarding, name) is getattr(current, name)
    assert not hasattr(forwarding, "no_such_name")
