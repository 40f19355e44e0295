"""The product beside its peers, on the same data in the same run.

    python benchmarks/speed.py [DATA_FOLDER] [--repeats 5] [--rows 2000000] [--only library|command]

Prints Markdown: ratios of medians, on the paper's setting and on the long series in the folder.
Run it on a quiet machine.
"""

import argparse
import tempfile
from pathlib import Path

import speed_command
import speed_library

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, help="the CSV files that docs/accuracy.md lists")
    parser.add_argument("--repeats", type=int, default=5, help="runs behind each median, at least [5]")
    parser.add_argument("--rows", type=int, default=2_000_000, help="a multiple of 10,000 [2000000]")
    parser.add_argument("--only", choices=["library", "command"], help="only the Python API, or the command")
    options = parser.parse_args()
    print("| work | tracker | beside | ratio | target | met |\n| --- | ---: | ---: | ---: | ---: | --- |")
    with tempfile.TemporaryDirectory() as folder:
        parts = {
            "library": speed_library.rows(options.repeats, options.folder),
            "command": speed_command.rows(options.repeats, options.rows, Path(folder)),
        }
        for name in [options.only] if options.only else parts:
            for *cells, met in parts[name]:
                print(f"| {' | '.join(cells)} | {'yes' if met else '**no**'} |", flush=True)
