"""Assess and retune a running loop from its routine set-point steps and loads, after Veronesi and Visioli."""

from .demonstration import demonstration_log
from .handover import identification_record
from .log import PROCESSES, assess
from .result import Assessment, Assessments
from .rules import RULES, Tuning, benchmark, half_rule, retune, setpoint_filter, sigma_index, tune

__all__ = [
    "PROCESSES",
    "RULES",
    "Assessment",
    "Assessments",
    "Tuning",
    "assess",
    "benchmark",
    "demonstration_log",
    "half_rule",
    "identification_record",
    "retune",
    "setpoint_filter",
    "sigma_index",
    "tune",
]
