"""Tools that know nothing of physiology: arrays, atomic writes, compiling and parallel work."""
