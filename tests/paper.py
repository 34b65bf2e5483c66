"""Example 3.1 of Soltesz, Mercader and Baños."""

import numpy as np

import workbench as wb

TRUE_PLANT = wb.Plant([2], [1, 3, 3, 1], delay=1)
FOTD = wb.Model.fotd(
    [0.80, 0.35, 2.10],
    1e-3 * np.array([[0.3994, 0.4128, 0.4219], [0.4128, 0.7260, 0.7379], [0.4219, 0.7379, 1.0729]]),
)
# The paper prints b = 1.10, but only 1.01 gives its table.
SOTD = wb.Model.sotd(
    [1.01, 1.44, 0.56, 1.52],
    1e-2
    * np.array(
        [
            [2.9521, 4.2102, 0.9837, 1.0884],
            [4.2102, 6.0872, 1.3583, 1.5098],
            [0.9837, 1.3583, 0.4578, 0.4899],
            [1.0884, 1.5098, 0.4899, 0.5608],
        ]
    ),
)
SETTINGS = {"ms": 1.4, "mt": None, "alpha": 1, "tf": 0}
