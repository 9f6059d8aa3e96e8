"""What is promised to keep working, and who may import whom."""

import ast
import inspect
import json
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import shmkit

ROOT = Path(__file__).parents[1]
NAMES = {
    "shmkit": "Case DivergenceError InputError Monitor ShmkitError ShmkitWarning hookimpl identify "
    "assess history read simulate sweep",
    "shmkit.contracts": "WINDOW Adaptation Array Belief CasePath Discretizer Engine Event "
    "Excitation Kernel LinearStructure LinearSystem Linearization Memory "
    "Modes Options Parameter Plugin Progress Reader RecordedExcitation "
    "Sample Samples Series Showcase SigmaPoints Step Stepper Stretch "
    "Structure Trace TriggeredAdaptation Verdict "
    "Heading NotARecordError Row RowParser Arrangement Axis Placed Placement Recorded "
    "Assessor AssumedMeasurements "
    "Calibrated Cause Conclusion ElementChange Findings Fit Measurements Note "
    "NOW ChannelStatistics Fault Filter Layout Model Noise NoiseModel Review Screen Screened "
    "Screening ShakingDetector OverallChange ResultAssessor Run Signal State Since Yielding usable",
    "shmkit.estimation": "Fault Filter Model",
    "shmkit.plugins": "names",
    "shmkit.records": "even_samples find_column name_key parse_units split_suffix split_units "
    "time_units_in warn",
    "shmkit.testing": "AdaptationChecks AssessorChecks DiscretizerChecks EngineChecks "
    "ExcitationChecks PluginChecks ReaderChecks ShowcaseChecks StructureChecks "
    "NoiseModelChecks PlacementChecks ScreeningChecks",
}
ARGUMENTS = {
    "assess": "record storeys heights plan position isolated capacity yielding_dampers mass tmd "
    "hazus name drift_limit acceleration_limit start placement workers progress options",
    "history": "case records saved order new_baseline drop compare_all covariate workers progress "
    "options",
    "identify": "case record adaptation assessor start progress",
    "Monitor": "case dt adaptation start history verdicts survey",
    "read": "source units dt options",
    "simulate": "case seed",
    "sweep": "case axes metrics histories window workers scheduler checkpoint progress roc",
    "score": "result truth window",
}
# For plugins. A name that is added here is promised too.
FOR_PLUGINS = {
    "shmkit.cases": "CaseSource Channel DESCRIBED Damage chosen",
    "shmkit.cli": "check_outputs check_suffixes files_named_by hand_over main printable say "
    "write_all",
    "shmkit.files": "RESERVED StrPath decode kind_of locked marked_encoding patiently read_toml "
    "whole_file",
    "shmkit.monitoring": "Tracker build_model check_elements findings_to_continue inherited "
    "on_grid one_thread track",
    "shmkit.plugins": "Choice contract_of describe installed kinds names optional select validate",
    "shmkit.results": "FORMAT_VERSION as_json chained findings_of from_json load plain "
    "result_assessor save stamp standing up_to_date variable whole_result with_findings "
    "without_findings",
}
PUBLIC_MODULES = {*NAMES, *FOR_PLUGINS, "shmkit.errors", "shmkit.limits", "shmkit.wording"}
PACKAGES = sorted(ROOT.glob("plugins/*/shmkit_*"))
APPLICATIONS = {package.name for package in PACKAGES if package.parent.name == "applications"}
# As the reference of commit 31e396c gave them.
OLD_PATHS = """
assessing.values.Assessment assessing.values.Direction chains.summary.HistorySummary
contracts.placement.Placement contracts.reader.Reader contracts.showcase.Showcase
monitoring.monitor.Monitor monitoring.verdicts.Shaking results.summary.Summary
studies.summary.StudySummary studies.sweep.sweep testing.adaptation.AdaptationChecks
"""


def imports(folder):
    """Yield each module that is imported, with the name that is taken from it."""
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield from ((node.module, alias.name) for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from ((alias.name, None) for alias in node.names)


@pytest.mark.parametrize("name", FOR_PLUGINS)
def test_the_names_for_plugins(name):
    assert sorted(import_module(name).__all__) == sorted(FOR_PLUGINS[name].split())


@pytest.mark.parametrize("path", OLD_PATHS.split())
def test_an_old_import_path_gives_the_present_object(path):
    module, _, name = f"shmkit.{path}".rpartition(".")
    found = getattr(import_module(module), name)
    assert found.__module__.startswith("shmkit_")
    assert found is getattr(import_module(found.__module__), name)


@pytest.mark.parametrize(
    "name", ["shmkit.nothing", "shmkit.testing.nothing", "shmkit.contracts.no"]
)
def test_a_path_that_never_was_is_not_found(name):
    with pytest.raises(ModuleNotFoundError):
        import_module(name)


@pytest.mark.parametrize("name", NAMES)
def test_the_public_names(name):
    module = import_module(name)
    assert set(module.__all__) >= set(NAMES[name].split())
    assert all(hasattr(module, each) for each in module.__all__)


@pytest.mark.parametrize("name", ARGUMENTS)
def test_the_public_arguments(name):
    assert list(inspect.signature(getattr(shmkit, name)).parameters) == ARGUMENTS[name].split()


@pytest.mark.parametrize("package", PACKAGES, ids=lambda package: package.name)
def test_plugins_import_public_names(package):
    used = {pair for pair in imports(package) if pair[0].startswith("shmkit.")}
    assert {module for module, _ in used} <= PUBLIC_MODULES
    listed = {pair for pair in used if hasattr(import_module(pair[0]), "__all__") and pair[1]}
    assert not {(m, name) for m, name in listed if name not in import_module(m).__all__}


def test_the_core_imports_no_plugin_and_no_part_an_application():
    assert not {module for module, _ in imports(ROOT / "shmkit") if module.startswith("shmkit_")}
    used = {module for module, _ in imports(ROOT / "plugins/parts")}
    # A placement is a plugin of `assess`, and is imported only by it.
    assert {m for m in used if m.partition(".")[0] in APPLICATIONS} == {"shmkit_assess.contract"}


def test_the_core_is_thin():
    files = [p for p in (ROOT / "shmkit").rglob("*.*") if "__pycache__" not in p.parts]
    assert sum(len(path.read_bytes().splitlines()) for path in files) <= 8000


def test_the_papers_first_study_needs_no_application():
    from shmkit_paper import cases

    absent = [*APPLICATIONS, "dask", "jinja2", "loky", "matplotlib", "obspy", "sqlite3"]
    script = f"""
import json, sys
sys.modules.update(dict.fromkeys({absent}))
import shmkit
case = json.load(sys.stdin)
result = shmkit.identify(case, shmkit.simulate(case))
print(json.dumps([result[f"event_{{name}}"].values.tolist() for name in ("element", "onset")]))
print((result.stiffness[-1, 0] / result.stiffness.sel(time=8, method="nearest")[0]).item())
"""
    done = subprocess.run(
        [sys.executable, "-W", "error::UserWarning", "-c", script],
        input=json.dumps(cases.first_study().to_dict()),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    (elements, onsets), left = map(json.loads, done.stdout.splitlines())
    assert (elements[0], onsets[0]) == ("storey_1", pytest.approx(cases.LOSS_TIME, abs=0.1))
    assert left == pytest.approx(1 - cases.LOSS, abs=0.01)


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("import shmkit.cli; print('numpy' in sys.modules)", "False"),
        ("import shmkit, xarray; print(hasattr(xarray.Dataset, 'shm'))", "True"),
        ("import xarray, shmkit; print(hasattr(xarray.Dataset, 'shm'))", "True"),
    ],
)
def test_importing_is_light_and_still_gives_the_accessor(code, expected):
    done = subprocess.run([sys.executable, "-c", f"import sys; {code}"], capture_output=True)
    assert done.stdout.decode().strip() == expected
