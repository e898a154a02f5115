"""`dist-lem init`."""

from pathlib import Path

from dist_lem.errors import InputError

_PACKAGE = Path(__file__).parent.parent


def write_examples(folder: Path) -> None:
    # A wheel carries the examples inside the package; in a checkout they lie beside it.
    root = _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent
    files = [path for path in sorted(root.glob("jobs/**/*")) if path.is_file() and path.suffix != ".pyc"]
    for source in [*files, root / "cluster.yaml"]:
        target = folder / source.relative_to(root)
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            if target.exists() or target.is_symlink():
                print(f"kept   {target}")
            else:
                target.write_bytes(source.read_bytes())
                print(f"wrote  {target}")
        except OSError as error:
            raise InputError(f"{target} cannot be written: {error.strerror}. Choose another folder.") from None
    print(f"\nNext: dist-lem solve {folder / 'jobs' / 'clear-market.toml'}")
