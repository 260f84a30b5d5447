"""A quick run of the fuzzer. ``experiments/fuzz_readers.py`` is the long one."""

from collections import Counter

from tests.io.fuzzing.runner import READ, REFUSED, CappedReader, damaged
from tests.io.fuzzing.seeds import built_seeds

INPUTS_PER_SEED = 5


def test_every_damaged_file_is_read_or_refused_by_name():
    seeds = built_seeds()
    numbers = Counter()
    endings = {}
    with CappedReader(seeds, limit_s=120) as reader:
        for seed, intact in zip(seeds, reader.intact_endings, strict=True):
            assert intact.name == READ, f"the intact {seed.kind} ({seed.entry}): {intact}"
            for _ in range(INPUTS_PER_SEED):
                numbers[seed.kind] += 1
                label = f"{seed.kind} {numbers[seed.kind]}"
                endings[label] = reader.read(damaged(seed, label))
    faults = [
        f"{label}: {ending.name}: {ending.detail}"
        for label, ending in endings.items()
        if ending.name not in (READ, REFUSED)
    ]
    assert not faults, "\n".join(faults)
    # Damage that is always fatal, or never, would reach little of the readers.
    counts = Counter(ending.name for ending in endings.values())
    assert min(counts[READ], counts[REFUSED]) > len(endings) / 5
