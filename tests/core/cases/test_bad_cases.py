import pytest

from shmkit import Case, InputError

END = "noise = 0.01\n"
DAMAGE = '[[damage]]\ntime = 1\nelement = "storey_1"\nloss = 0.1\n'


def added(text):
    return END, END + text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("stiffness", "stifness", "structure: unknown key 'stifness' (did you mean 'stiffness'?)"),
        ("noise", "nosie", "sensors[1]: unknown key 'nosie' (did you mean 'noise'?)"),
        ("[[sensors]]", "[[sensor]]", "unknown key 'sensor' (did you mean 'sensors'?)"),
        ("[structure]", "[Structure]", "unknown key 'Structure' (did you mean 'structure'?)"),
        ('"shear"', '"sheer"', "structure: unknown structure 'sheer' (did you mean 'shear'?)"),
        ('type = "shear"', "", "structure: type is missing; choose one of "),
        ('"shear"', "3", "structure: type 3 is neither a name nor"),
        ('"shear"', '["shear"]', "structure: type ['shear'] is neither a name nor"),
        ("[[sensors]]", "[sensors]", "list of tables: give each a heading in [[double brackets]]"),
        ("[ground]", "[[ground]]", "ground is one channel; give the base's others as [[base]]"),
        ("[structure]", "[[structure]]", "structure: should be one table, not a list"),
        ("[1000, 1000]", "1000", "structure: mass: should be a valid list, but is 1000"),
        ("[1000, 1000]", "[]", "structure: mass: is empty"),
        ("[1000, 1000]", "[1000]", "structure: stiffness has 2 values, but mass has 1"),
        ("[1000, 1000]", "[1000, -1]", "structure: mass[2]: should be greater than 0, but is -1"),
        ("[1000, 1000]", "[1000, nan]", "structure: mass[2]: should be a finite number"),
        ("[1000, 1000]", "[1000, true]", "mass[2]: should be a valid number, but is True"),
        ("[1000, 1000]", '["1.000", 1]', "mass[1]: should be a valid number, but is '1.000'"),
        ("[1000, 1000]", "[1e-320, 1]", "structure: not every mode has a positive frequency"),
        ("mass = [1000, 1000]", "", "structure: mass is missing"),
        ("0.01", "0", "sensors[1].noise: should be greater than 0, but is 0"),
        ("0.01", "true", "sensors[1].noise: should be a valid number, but is True"),
        ("0.01", '"0.01"', "sensors[1].noise: should be a valid number, but is '0.01'"),
        ("floor = 2", "floor = 3", "sensors[1]: unknown place 'floor_3'"),
        ("floor = 2", "floor = 0", "sensors[1].floor: should be greater than or equal to 1"),
        ("floor = 2", "floor = 1.5", "sensors[1].floor: should be a valid integer"),
        ("floor = 2", "floor = true", "sensors[1].floor: should be a valid integer"),
        ("floor = 2", "tmd = 1", "sensors[1]: unknown place 'tmd_1'"),
        ("floor = 2", "", "sensors[1]: give exactly one of floor, tmd and dof"),
        ('"roof"', '"base"', "column 'base' is given to more than one channel"),
        ('"roof"', "2", "sensors[1].column: should be a valid string, but is 2"),
        ('column = "roof"', "", "sensors[1].column is missing"),
        ("[structure]", "adaptation = false\n[structure]", "adaptation: type False is neither"),
        ("[structure]", "filter = 3\n[structure]", "filter: should be a table of keys, but is 3"),
        (*added("scale = 0"), "sensors[1]: scale must not be 0"),
        (*added('quantity = "velocty"'), "value 'velocty' (did you mean 'velocity'?)"),
        (*added('[[forces]]\ncolumn = "f"\nfloor = 9'), "forces[1]: unknown place 'floor_9'"),
        (*added("[uncertainty]\nstifness = 0.1"), "uncertainty: unknown key 'stifness' (did you"),
        (*added("[uncertainty]\nstiffness = 10"), "uncertainty.stiffness: 10 is too large"),
        (*added("[uncertainty]\nstiffness = -1"), "uncertainty.stiffness: should be greater than"),
        (*added("[uncertainty]\ndamping = true"), "uncertainty.damping: should be a valid number"),
        (*added('[adaptation]\ntype = "fixd"'), "adaptation 'fixd' (did you mean 'fixed'?)"),
        (*added('[adaptation]\ntype = "fixed"\nz0 = 3'), "adaptation: unknown key 'z0'"),
        (*added('[discretizer]\ntype = "taylor"\norder = "3"'), "discretizer: order: should be a"),
        (*added('[discretizer]\nhold = "zoh"'), "discretizer: hold: unknown value 'zoh'"),
        (*added("[filter]\ninitial_covariance = 1"), "filter: give both initial_covariance and"),
        (*added('[filter]\nengine = "filtrpy"'), "filter.engine: unknown engine 'filtrpy' (did"),
        (*added(DAMAGE.replace("storey_1", "story_1")), "damage[1]: unknown element 'story_1'"),
        (*added(DAMAGE.replace("0.1", "10")), "damage[1].loss: should be less than 1, but is 10"),
    ],
)  # fmt: skip
def test_one_message_names_the_file_and_the_key(path, text, old, new, message):
    assert old in text
    path.write_text(text.replace(old, new))
    with pytest.raises(InputError) as caught:
        Case.load(path)
    assert str(caught.value).startswith(f"{path}: ")
    assert message in str(caught.value)
    assert "\n" not in str(caught.value)


def test_broken_toml_names_the_line(path, text):
    path.write_text(text.replace('"shear"', "shear"))
    with pytest.raises(InputError, match=r"my case.toml is not valid TOML: .*line 3"):
        Case.load(path)


def test_a_missing_file_a_folder_and_a_bare_comment_are_named(path):
    for bad in (path.with_name("none.toml"), path.parent):
        with pytest.raises(InputError, match=f"cannot read .*{bad.name}"):
            Case.load(bad)
    path.write_text("# nothing yet")
    with pytest.raises(InputError, match=r"my case.toml: structure is missing"):
        Case.load(path)


def test_what_is_no_case_at_all_is_refused():
    with pytest.raises(InputError, match="a case is a file, a mapping or a result"):
        Case.load(None)
