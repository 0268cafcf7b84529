from pathlib import Path

from calib.cli.command import Flag, Output, command
from calib.files.atomic import atomic_path
from likelihoods.errors import InputError


@command(Flag("folder DIR", "Where to write.", Path()))
def run(folder: Path) -> Output:
    """Write out the claims, rates and model files that the manual's examples use."""
    package = Path(__file__).parents[2]
    # A wheel holds these folders inside the package, and a checkout beside it.
    root = package if (package / "data").is_dir() else package.parent
    files = sorted([*root.glob("data/*.csv"), *root.glob("examples/models/*.*")])
    try:
        folder.mkdir(parents=True, exist_ok=True)
        there = {
            f.name: (folder / f.name).read_bytes() for f in files if (folder / f.name).exists()
        }
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror or error}") from None
    kept = [file.name for file in files if there.get(file.name) not in (None, file.read_bytes())]
    for file in files:
        if file.name not in there:
            with atomic_path(folder / file.name) as draft:
                draft.write_bytes(file.read_bytes())
    names = [file.name for file in files if file.name not in kept]
    warnings = [f"{name} is there already and differs, so it was left as it is." for name in kept]
    shown = [f"Examples in {folder.resolve()}:", *(f"  {name}" for name in names)]
    return Output({"folder": str(folder), "files": names}, shown, warnings)
