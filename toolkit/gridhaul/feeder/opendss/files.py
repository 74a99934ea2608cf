"""Finds the files that an OpenDSS script names."""

from pathlib import Path, PureWindowsPath

from gridhaul.feeder.opendss.syntax import RefusedError
from gridhaul.scenario.messages import quoted


def locate(folder: Path, name: str) -> Path | None:
    """What `name` means on Windows: any letter case and either slash. None if it is not there."""
    written = PureWindowsPath(name.strip())
    if written.drive:
        # A path on the author's own machine: the longest end of it that is found here.
        tails = ("/".join(written.parts[start:]) for start in range(1, len(written.parts)))
        exact = Path(name) if Path(name).is_absolute() and not name.startswith("//") else None
        found = (locate(folder, tail) for tail in tails)
        return exact if exact and exact.exists() else next(filter(None, found), None)
    path = Path(folder.anchor) if written.root else folder
    try:
        for part in written.parts[bool(written.root) :]:
            if (path / part).exists():
                path /= part
                continue
            alike = [entry for entry in path.iterdir() if entry.name.lower() == part.lower()]
            if len(alike) != 1:
                return None
            path = alike[0]
    except (OSError, ValueError):
        return None
    return path


def find_file(folder: Path, name: str, default_suffix: str = "") -> Path:
    """The file that a script in `folder` calls `name`."""
    for spelling in (name, name + default_suffix):
        if (path := locate(folder, spelling)) and path.is_file():
            return path
    raise RefusedError(f"the file {quoted(name)} is not in {folder}.")
