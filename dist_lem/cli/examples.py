"""`dist-lem init`, which copies the example jobs into a user's folder."""

from pathlib import Path

from dist_lem.errors import InputError

_PACKAGE = Path(__file__).parent.parent
_CLUSTER_FILES = ("cluster.yaml", "cluster.sbatch")  # for Ray's launcher, and for SLURM


def write_examples(folder: Path) -> None:
    """Copy the example jobs, their data and the files for clusters into the folder, and name each file."""
    root = _examples_root()
    job_files = [path for path in sorted(root.glob("jobs/**/*")) if path.is_file() and path.suffix != ".pyc"]
    cluster_files = [root / name for name in _CLUSTER_FILES]
    for source in [*job_files, *cluster_files]:
        _copy_unless_present(source, folder / source.relative_to(root))
    print(f"\nNext: dist-lem solve {folder / 'jobs' / 'clear-market.toml'}")


def _examples_root() -> Path:
    """Return the folder that holds jobs/. A wheel has it inside the package, and a checkout beside it."""
    if (_PACKAGE / "examples").is_dir():
        return _PACKAGE / "examples"
    return _PACKAGE.parent


def _copy_unless_present(source: Path, target: Path) -> None:
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.exists() or target.is_symlink():  # a link to nothing does not "exist", but would be written through
            print(f"kept   {target}")
        else:
            target.write_bytes(source.read_bytes())
            print(f"wrote  {target}")
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}. Choose another folder.") from None
