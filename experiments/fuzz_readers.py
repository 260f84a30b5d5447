"""Feed truncated and mutated files to every reader, and count how each input ends.

An input must be read, or be refused by an error that names the file. Each is read in a child
process, under a cap on memory and time. The small exports in the data folder are damaged too.
"""

import argparse
import sys
from collections import Counter, defaultdict
from pathlib import Path

from common import DATA

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.io.fuzzing.runner import READ, REFUSED, CappedReader, damaged, write_files
from tests.io.fuzzing.seeds import Seed, built_seeds

LIMIT_S = 10
_MAX_RESTARTS = 3
"""A kind is given up after this many hangs and crashes, which are slow to find."""
_LARGEST_EXPORT_BYTES = 400_000


def export_seeds() -> list[Seed]:
    """Return the devices' exports in the data folder, which are less tidy than built files."""
    paths = sorted([*DATA.glob("devices/*"), *DATA.glob("reported/*")])
    return [
        Seed(
            "BIOPAC .acq" if path.suffix == ".acq" else "Exports",
            {path.name: path.read_bytes()},
            path.name,
        )
        for path in paths
        if path.is_file() and path.stat().st_size < _LARGEST_EXPORT_BYTES
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--inputs", type=int, default=500, help="inputs of each kind")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", default=[""], help="words in the kinds' names")
    parser.add_argument("--keep", type=Path, help="a folder for one input of each fault")
    options = parser.parse_args()
    seeds = [
        seed
        for seed in built_seeds() + export_seeds()
        if any(word.lower() in seed.kind.lower() for word in options.only)
    ]
    by_kind = defaultdict(list)
    for seed in seeds:
        by_kind[seed.kind].append(seed)
    faults: Counter[str] = Counter()
    print("| Kind | Inputs | Read | Refused by name | Faults |\n| --- | --- | --- | --- | --- |")
    with CappedReader([group[0] for group in by_kind.values()], LIMIT_S) as reader:
        for kind, group in by_kind.items():
            counts: Counter[str] = Counter()
            for index in range(max(options.inputs, 40 * len(group) * options.inputs // 500)):
                label = f"{kind} {options.seed} {index}"
                seed = damaged(group[index % len(group)], label)
                ending = reader.read(seed)
                counts[ending.name] += 1
                if ending.name not in (READ, REFUSED):
                    fault = f"{kind}: {ending.name}: {ending.detail[:90]}"
                    if options.keep and fault not in faults:
                        write_files(seed, options.keep / label.replace(" ", "_").replace(",", ""))
                        print(f"{label}: {ending.name}: {ending.detail}", file=sys.stderr)
                    faults[fault] += 1
                if counts["hang"] + counts["crash"] == _MAX_RESTARTS:
                    break
            n_faults = counts.total() - counts[READ] - counts[REFUSED]
            cells = [kind, counts.total(), counts[READ], counts[REFUSED], n_faults]
            print(f"| {' | '.join(map(str, cells))} |", flush=True)
    for fault, count in faults.items():
        print(f"{count} × {fault}")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
