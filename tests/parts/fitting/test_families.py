"""The families of structures that are fitted, against the modes of chains and of a cantilever."""

from dataclasses import replace

import numpy as np

from shmkit_fitting.given import given_family
from shmkit_structures import Building, Shear
from shmkit_structures.building_family import Description, plane_family


def frequencies(count, restraint):
    given = Description(np.ones(count), np.full(count, 3.0), (True, True))
    family = plane_family(Building(storeys=count), given, 1.0)
    # Uniform columns that do not stretch, on a fixed base.
    values = np.repeat([1, 1 / 12, restraint, 1e9, 1e9], [count] * 4 + [2])
    family = replace(family, springs=family.springs._replace(value=values))
    return family.at(np.zeros((1, family.size))).omega[0]


def test_stiff_beams_make_a_shear_building():
    chain = 2 * np.sin((2 * np.arange(6) + 1) * np.pi / 26)
    np.testing.assert_allclose(frequencies(6, 1e7), chain, rtol=1e-4)


def test_no_beams_make_a_cantilever():
    first, second, third = frequencies(40, 1e-12)[:3]
    np.testing.assert_allclose([second / first, third / first], [6.267, 17.55], rtol=0.005)


def test_a_large_model_keeps_its_lowest_modes():
    count = 80
    shear = Shear(mass=[1.0] * count, stiffness=[1e4] * count, damping_ratio=0.02)
    family = given_family(shear, {})
    chain = 200 * np.sin((2 * np.arange(64) + 1) * np.pi / (4 * count + 2))
    np.testing.assert_allclose(family.at(family.usual).omega[0], chain, rtol=1e-5)
