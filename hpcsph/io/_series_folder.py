"""The folder of a series holds one run for each impact."""

from pathlib import Path

from hpcsph.parsing._disk import entries

TABLE = "series.csv"


def impact_folder(series: Path, number: int) -> Path:
    return series / f"impact_{number:03d}"


def impact_folders(series: Path) -> list[Path]:
    """Those that hold snapshots."""
    found = entries(series, "impact_[0-9][0-9][0-9]")
    return [folder for folder in found if entries(folder / "snapshots", "*.hdf5")]


def last_run(path: Path) -> Path:
    """The folder of a series stands for its last impact. Any other path stays as it is."""
    is_other = not path.is_dir() or entries(path / "snapshots", "*.hdf5")
    return path if is_other else [path, *impact_folders(path)][-1]
