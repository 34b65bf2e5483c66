"""The time to import the workbench, against that of the NumPy and SciPy modules that it uses."""

import statistics
import subprocess
import sys

LOADED = "import workbench as wb; wb.autotune, wb.analyze, wb.relay_experiment"
USED = "import numpy, scipy.fft, scipy.linalg, scipy.ndimage, scipy.optimize, scipy.special"


def seconds(code):
    timed = f"import time; start = time.perf_counter(); {code}; print(time.perf_counter() - start)"
    return float(subprocess.run([sys.executable, "-c", timed], capture_output=True, check=True).stdout)


def main():
    cases = {"NumPy and SciPy": USED, "import workbench": "import workbench", "with the main calls loaded": LOADED}
    rounds = [[seconds(code) for code in cases.values()] for _ in range(15)]
    medians = [statistics.median(column) for column in zip(*rounds, strict=True)]
    for name, median in zip(cases, medians, strict=True):
        print(f"{name:28}{1e3 * median:6.0f} ms  {median / medians[0]:.2f}")


if __name__ == "__main__":
    main()
