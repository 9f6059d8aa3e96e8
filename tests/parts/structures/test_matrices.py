import shutil

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import io, linalg, signal

import shmkit
from shmkit_structures import Matrices, Shear
from support.paths import EXAMPLES

EXAMPLE = EXAMPLES / "torsion"
WALLS = ["north_1", "south_1", "north_2", "south_2"]
CHAIN = {
    "labels": ["floor_1", "floor_2"],
    "mass": [1000, 1000],
    "stiffness": {"storey_1": [12000, 0], "storey_2": [[1e4, -1e4], [-1e4, 1e4]]},
    "damping": [[200, -100], [-100, 100]],
    "influence_vector": [1, 1],
}


def exported(name):
    return io.mmread(EXAMPLE / f"{name}.mtx").toarray()


@pytest.fixture(scope="module")
def case():
    changes = {"excitation.duration": 6, "damage.time": 4.5, "assessor": "filter"}
    return shmkit.Case.load(EXAMPLE / "case.toml").updated(changes)


@pytest.fixture(scope="module")
def record(case):
    return shmkit.simulate(case, seed=1)


def test_a_chains_matrices_are_the_shear_building():
    ours = Matrices(**CHAIN)
    shear = Shear(mass=[1000, 1000], stiffness=[12000, 10000], damping=[100, 100])
    assert ours.parameters[:2] == tuple(p._replace(group="") for p in shear.parameters[:2])
    assert_allclose(ours.small_motion_matrix(), shear.small_motion_matrix(), atol=1e-9)
    for element, weights in shear.drifts().items():
        assert_allclose(ours.drifts()[element], weights)


def test_the_modes_are_those_of_the_exported_matrices(case):
    stiffness = sum(map(exported, [*WALLS, "cross_walls"]))
    modes = case.structure.modes()
    assert_allclose(
        (2 * np.pi * modes.frequency) ** 2, linalg.eigvalsh(stiffness, exported("mass"))
    )
    assert_allclose(modes.damping_ratio, 0.03)
    assert_allclose(case.structure.nominal[:4], [9e7, 5e7, 7e7, 4e7])
    assert_allclose(case.structure.lever_arms[2], np.sqrt(544 / 12 * 240 / 210))


def test_sensors_at_the_edges_read_what_lsim_gives(case):
    quiet = {"damage": [], "sensors.noise": None, "ground.noise": None, "excitation.held": True}
    record = shmkit.simulate(case.updated(quiet))
    mass, stiffness = exported("mass"), sum(map(exported, [*WALLS, "cross_walls"]))
    squares, shapes = linalg.eigh(stiffness, mass)
    damping = mass @ shapes @ np.diag(0.06 * np.sqrt(squares)) @ shapes.T @ mass
    restoring = -np.linalg.solve(mass, np.hstack([stiffness, damping]))
    system = (
        np.vstack([np.eye(6, 12, 6), restoring]),
        -np.array([[0] * 6 + [1, 0, 0, 1, 0, 0]]).T,
        np.array([[0, 0, 0, 1, 0, 6]]) @ restoring,
        0,
    )
    expected = signal.lsim(system, record.ground.values, record.time.values, interp=False)[1]
    assert_allclose(record.south_2, expected, atol=1e-7)
    assert float(abs(record.south_2 - record.north_2).max()) > 1


def test_the_damaged_wall_is_found(case, record):
    result = shmkit.identify(case, record)
    assert_allclose(result.stiffness[-1], record.true_stiffness[-1], rtol=0.01)
    notable = np.abs(result.event_change.values) > 0.01
    assert result.event_element.values[notable].tolist() == ["south_2"]
    assert_allclose(result.event_change[notable], -0.15, atol=0.01)


def test_the_unit_of_a_rotation_changes_nothing(case, record):
    unit = np.array([1, 1, 1e-3] * 2)  # mrad

    def converted(name):
        return exported(name) * np.outer(unit, unit)

    changes = {
        "structure.mass": converted("mass"),
        "structure.fixed_stiffness": converted("cross_walls"),
        "structure.stiffness": {wall: converted(wall) for wall in WALLS},
        "structure.places": {
            name: {label: w * (1e-3 if "rz" in label else 1) for label, w in weights.items()}
            for name, weights in case.structure.places.items()
        },
    }
    start = record.isel(time=slice(200))
    ours, theirs = (
        shmkit.identify(each, start, adaptation="fixed") for each in (case, case.updated(changes))
    )
    for name in ("stiffness", "stiffness_std"):
        assert_allclose(ours[name], theirs[name], rtol=1e-5)
    assert_allclose(ours.displacement, theirs.displacement, atol=1e-7)


def test_a_saved_result_reruns_after_the_files_are_gone(tmp_path, record):
    folder = shutil.copytree(EXAMPLE, tmp_path / "model")
    result = shmkit.identify(folder / "case.toml", record.isel(time=slice(100)), adaptation="fixed")
    result.to_netcdf(tmp_path / "result.nc", engine="h5netcdf")
    shutil.rmtree(folder)
    again = shmkit.identify(xr.load_dataset(tmp_path / "result.nc"))
    assert np.array_equal(again.stiffness, result.stiffness)


def test_rounding_in_an_export_adds_no_rank_and_is_not_lost():
    direction = np.array([np.cos(0.5), np.sin(0.5), 0.37])
    printed = np.vectorize(lambda value: float(f"{value:.6g}"))(
        7e6 * np.outer(direction, direction)
    )
    rest = 1e6 * np.eye(3)
    structure = Matrices(
        labels=["a", "b", "c"],
        mass=[1, 1, 1],
        stiffness={"brace": printed},
        fixed_stiffness=rest,
        damping_ratio=0,
        influence_vector={"a": 1},
    )
    assert_allclose(structure.drifts()["brace"], direction / direction[0], rtol=1e-4)
    assert_allclose(structure.stiffness_matrix(structure.nominal[:, None])[0], printed + rest)


def test_a_slender_members_soft_modes_scale_with_its_parameter():
    bending = np.linalg.matrix_power(np.eye(60) - np.eye(60, k=-1), 2)
    structure = Matrices(
        labels=[f"w_{node}" for node in range(60)],
        mass=np.ones(60),
        stiffness={"mast": 1e8 * bending.T @ bending},
        damping_ratio=0,
        influence_vector=np.ones(60),
    )
    whole, quarter = structure.frequencies(structure.nominal[:, None] * [1, 0.25])
    assert whole[-1] > 1000 * whole[0]
    assert_allclose(quarter, whole / 2, rtol=1e-6)
    assert structure.drifts() == {}


def test_the_influence_vector_may_be_a_file(tmp_path):
    io.savemat(tmp_path / "r.mat", {"r": [[1.0], [0.5]]})
    structure = Matrices(**CHAIN | {"influence_vector": tmp_path / "r.mat"})
    assert structure.influence.tolist() == [1, 0.5]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mass": [1, 1, 1]}, "mass.* 3 rows.* 2 labels"),
        ({"fixed_stiffness": [1]}, "fixed_stiffness.* 1 rows"),
        ({"stiffness": {"wall": [1]}}, "stiffness.wall.* 1 rows"),
        ({"influence_vector": [1]}, "influence_vector.* 1 rows"),
        ({"influence_vector": [[1, 0], [0, 1]]}, "influence_vector: .*one column"),
        ({"influence_vector": {"floor_3": 1}}, "influence_vector: .*'floor_3'"),
        ({"mass": [1, 0]}, "mass.*definite.*'floor_2'"),
        ({"mass": [[1, 2], [2, 1]]}, "mass.*definite"),
        ({"damping": [1, -1]}, "damping.*negative.*'floor_2'"),
        ({"stiffness": {"wall": [[1, 2], [2, 1]]}}, "stiffness.wall is negative"),
        ({"stiffness": {"wall": [[2, 1], [-1, 2]]}}, "stiffness.wall: .*symmetric"),
        ({"stiffness": {"wall": [1, 1], "none": [0, 0]}}, "stiffness.none is zero"),
        ({"stiffness": {"wall": [1, 0]}}, "hold 'floor_2'"),
        ({"stiffness": {"wall": [[1, -1], [-1, 1]]}}, "do not hold"),
        ({"stiffness": {}}, "stiffness: is empty"),
        ({"stiffness": "k.mtx"}, "stiffness: .*table"),
        ({"damping_ratio": 0.02}, "or damping_ratio"),
        ({"labels": ["a", "a"]}, "'a' occurs twice"),
        ({"rotations": ["floor2"]}, "rotations: .*'floor2'.*'floor_2'"),
        ({"rotations": CHAIN["labels"]}, "must be a translation"),
        ({"places": {"edge": {"roof": 1}}}, "places.edge: .*'roof'"),
        ({"places": {"edge": {"floor_1": "1"}}}, "places.edge.floor_1: .*number"),
        ({"places": {"edge": {}}}, "places.edge .*weight"),
    ],
)
def test_bad_models_are_refused(changes, message):
    with pytest.raises(shmkit.InputError, match=message):
        Matrices(**CHAIN | changes)


def test_an_unknown_place_lists_the_known_ones(case):
    with pytest.raises(shmkit.InputError, match=r"sensors\[1\].*'north_edge_1'"):
        case.updated({"sensors.1.dof": "north_edge1"})


SLAB = {
    "structure": {
        "type": "matrices",
        "labels": ["x", "y"],
        "mass": [1e3, 1e3],
        "stiffness": {"brace": [[1e5, 1e5], [1e5, 1e5]], "wall": [[2e5, 0], [0, 0]]},
        "damping": [600, 600],
        "influence_vector": {"x": 1},
        "influence_vectors": {"y": {"y": 1}},
    },
    "ground": {"column": "gx", "direction": "x"},
    "base": [{"column": "gy", "direction": "y"}],
    "sensors": [{"column": "ax", "dof": "x"}, {"column": "ay", "dof": "y", "direction": "y"}],
}


@pytest.fixture(scope="module")
def shaken_both_ways():
    """The brace loses 20 % at 8 s."""
    time, rng = 0.01 * np.arange(1600), np.random.default_rng(0)
    ground = signal.sosfilt(signal.butter(4, 0.15, output="sos"), rng.normal(size=(1600, 2)), 0)
    brace, wall = np.array(list(SLAB["structure"]["stiffness"].values())) / 1e3
    state, felt = np.zeros(4), []
    for rows, stiffness in ((slice(801), brace + wall), (slice(800, None), 0.8 * brace + wall)):
        pull = -np.hstack([stiffness, 0.6 * np.identity(2)])
        system = np.vstack([np.eye(2, 4, 2), pull]), -np.eye(4, 2, -2), pull, np.zeros((2, 2))
        _, part, states = signal.lsim(system, ground[rows], time[rows] - time[rows][0], state)
        state = states[-1]
        felt.append(part[:800])
    values = np.hstack([ground, np.vstack(felt)]) + rng.normal(0, 0.002, (1600, 4))
    names = "gx", "gy", "ax", "ay"
    return xr.Dataset(
        {n: ("time", v) for n, v in zip(names, values.T, strict=True)}, {"time": time}
    )


def test_ground_motion_in_two_directions(shaken_both_ways):
    result = shmkit.identify(SLAB, shaken_both_ways)
    brace, wall = result.shm.summary().elements
    assert (brace.state, wall.state) == ("lost", "unchanged")
    assert brace.change == pytest.approx(-0.2, abs=0.01)
    assert result.event_element.values.tolist() == ["brace"]
    assert_allclose(result.stiffness[-1] / result.stiffness[0], [0.8, 1], atol=0.02)


def test_a_bearing_that_changes_is_no_damage(shaken_both_ways):
    case = shmkit.Case(**SLAB).updated({"structure.roles": {"brace": "bearing"}})
    summary = shmkit.identify(case, shaken_both_ways, adaptation="fixed").shm.summary()
    assert summary.verdict == "no loss"
    assert summary.elements[0].role == "bearing"


def test_two_directions_are_simulated():
    noise = {"type": "white-noise", "duration": 4, "dt": 0.01, "cutoff": 5}
    record = shmkit.simulate(shmkit.Case(**SLAB).updated({"base.excitation": noise}), seed=0)
    assert not record.gx.any()
    pull = -np.array([[300, 100, 0.6, 0], [100, 100, 0, 0.6]])
    system = np.vstack([np.eye(2, 4, 2), pull]), -np.eye(4, 1, -3), pull, np.zeros((2, 1))
    true = signal.lsim(system, record.gy, record.time)[1]
    assert_allclose(np.column_stack([record.ax, record.ay]), true, atol=0.02 * true.max())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"structure.influence_vectors": {}}, "needs influence_vectors.y"),
        ({"structure.influence_vectors": {"y": [1]}}, "influence_vectors.y"),
        ({"base": [], "sensors.direction": None}, "no channel of the base"),
        ({"sensors.direction": None}, 'give it direction = "y"'),
        ({"structure.roles": {"brase": "bearing"}}, "brace"),
    ],
)
def test_wrong_directions_and_roles_are_named(changes, message):
    with pytest.raises(shmkit.InputError, match=message):
        shmkit.Case(**SLAB).updated(changes)
