import pytest

from calib import InputError
from calib.sources.model_file import read_model
from likelihoods import Hawkes

HAWKES = '# Modèle\n[arrivals]\nmodel = "hawkes"\nbaseline = 2\ndecay = 4.0\nbranching = 0.5\n'


def test_every_reference_file_is_read(reference):
    models = {path.stem: read_model(path) for path in reference.glob("*.toml")}
    assert models["hawkes"].risks()[0].severity.threshold == 10
    assert models["dassios_rates"].rate_models()[0].model == "cir"
    assert models["dassios_loss"].loss.interest == 0.05
    with pytest.raises(InputError, match="no claims process"):
        models["dassios_rates"].risks()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_saved_on_windows(saved, encoding):
    path = saved(HAWKES.replace("\n", "\r\n"), "model.toml", encoding)
    assert read_model(path).arrivals == Hawkes(baseline=2, decay=4, branching=0.5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("4.0", "-4.0", r"\[arrivals\], decay must be above 0"),
        ("4.0", "nan", "decay must be a finite number"),
        ("4.0", '"4"', "decay must be a number"),
        ("4.0", "4,5", "line 5.*with a point"),
        ("decay", "decai", "'decai' .did you mean 'decay'"),
        ("decay = 4.0\n", "", "decay is missing"),
        ("[arrivals]", "[arivals]", "did you mean 'arrivals'"),
        ("[arrivals]", "[[arrivals]]", r"as \[arrivals\], once"),
        ("[arrivals]", "", "'model' must come under a table"),
        ('model = "hawkes"', "", "model is missing"),
        ('"hawkes"', "“hawkes”", "straight quotes"),
        (HAWKES, "", "empty"),
        (HAWKES, "a = " + "[" * 5000, "not a TOML model file"),
    ],
    ids=lambda value: value[:20],
)
def test_faults_are_named(saved, old, new, message):
    with pytest.raises(InputError, match=message):
        read_model(saved(HAWKES.replace(old, new), "model.toml"))
