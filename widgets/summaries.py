"""A study's parts as panels and the report both show them."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from workbench.forms import Settings
from workbench.model import Model
from workbench.study import Study

from . import markup

STRUCTURE_NAMES = {
    "auto": "choose from the data",
    "fotd": "one lag (fotd)",
    "sotd": "two lags (sotd)",
    "sotd-zero": "two lags and a zero",
    "third-order": "three lags",
    "third-order-zero": "three lags and a zero",
    "integrating": "integrator",
    "integrating-lag": "integrator and a lag",
    "integrating-lag-zero": "integrator, lag and zero",
    "unstable": "unstable pole",
    "unstable-lag": "unstable pole and a lag",
}
MEANINGS = {
    "K": "Gain",
    "T": "Time constant",
    "Tz": "Zero's time constant",
    "L": "Delay",
    "ζ": "Damping",
    "ζz": "Zeros' damping",
}
_CONVENTION = ("form", "band", "repeats", "time_unit", "u_span", "y_span")


def outcome(study: Study) -> str:
    """What followed from the data, and where to go next."""
    model = study.model
    if model is None or model.record is None or study.error:
        return markup.messages("error", [study.error])
    text = (
        f"A {model.structure} model fits {model.fit:.1f} % of the output. See it in Model, and its controller in Tune."
    )
    return markup.messages("note" if model.warnings else "good", [text]) + markup.messages("warning", model.warnings)


def parameters(model: Model) -> str:
    """The structure, the fit, and each parameter ± its standard deviation."""
    fit = [] if math.isnan(model.fit) else [("Fit", f"{model.fit:.1f} %", "100·(1 − ‖y − ŷ‖/‖y − mean y‖)")]
    values = [
        (
            f"{MEANINGS.get(q.name.rstrip('12345'), '')} {q.name}".strip(),
            str(q),
            "The estimate ± its standard deviation",
        )
        for q in model.quantities
    ]
    return markup.figures([("Structure", model.structure, STRUCTURE_NAMES.get(model.structure, "")), *fit, *values])


def study_settings(study: Study) -> Settings:
    """The current controller in the convention that the study's preferences hold."""
    chosen: dict[str, Any] = {name: study.preferences[name] for name in _CONVENTION if name in study.preferences}
    units = replace(study.units, time=study.units.time or str(study.preferences.get("log_unit") or ""))
    return Settings.from_pid(study.required_pid(), units=units, **chosen)


def cautions(study: Study) -> str:
    """What must be read before the current controller is used."""
    if study.manual:
        return markup.messages("warning", ["These gains were set by hand. Check them in Tune before you use them."])
    return markup.messages("warning", study.design.warnings if study.design else ())
