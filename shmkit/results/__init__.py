"""A result as data: its file, and the findings that it holds. These names are for plugins."""

from shmkit.results.assessment import (
    chained,
    findings_of,
    result_assessor,
    standing,
    up_to_date,
    whole_result,
)
from shmkit.results.findings import as_json, from_json, plain, with_findings, without_findings
from shmkit.storage import FORMAT_VERSION, load, save, stamp, variable

__all__ = [
    "FORMAT_VERSION",
    "as_json",
    "chained",
    "findings_of",
    "from_json",
    "load",
    "plain",
    "result_assessor",
    "save",
    "stamp",
    "standing",
    "up_to_date",
    "variable",
    "whole_result",
    "with_findings",
    "without_findings",
]
