import json
import os
import signal
from pathlib import Path

import pytest

from gridhaul.errors import GridhaulWarning, InputError
from gridhaul.output import check_folder, write_folder

pytestmark = pytest.mark.filterwarnings("error::gridhaul.errors.GridhaulWarning")


def write(folder, files, kind="plan", **options):
    with write_folder(folder, kind, **options) as stage:
        for name, text in files.items():
            (stage / name).parent.mkdir(parents=True, exist_ok=True)
            (stage / name).write_text(text)


def contents(folder):
    """Every file but the records, with its text, and every empty folder."""
    return {
        path.relative_to(folder).as_posix(): path.read_text() if path.is_file() else None
        for path in folder.rglob("*")
        if path.name != ".gridhaul.json" and (path.is_file() or not any(path.iterdir()))
    }


FIRST = {"a.txt": "1", "old/b.txt": "1"}
SECOND = {"a.txt": "2", "new/c.txt": "2"}


def test_a_second_result_replaces_the_first_and_leaves_other_files(tmp_path):
    folder = tmp_path / "deep" / "out"
    write(folder, FIRST)
    (folder / "mine.txt").write_text("mine")
    write(folder, SECOND)
    assert contents(tmp_path) == {
        f"deep/out/{name}": text for name, text in (SECOND | {"mine.txt": "mine"}).items()
    }


def test_a_users_file_inside_a_folder_of_ours_stays(tmp_path):
    write(tmp_path, FIRST)
    (tmp_path / "old" / "mine.txt").write_text("mine")
    write(tmp_path, SECOND)
    assert contents(tmp_path) == SECOND | {"old/mine.txt": "mine"}


@pytest.mark.parametrize("name", ["a.txt", "new"])
def test_a_users_file_of_the_same_name_is_refused_before_and_after_the_work(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"already holds {name}"):
        check_folder(tmp_path, "plan", SECOND)
    with pytest.raises(InputError, match=f"already holds {name}"):
        write(tmp_path, SECOND)
    assert contents(tmp_path) == {name: "mine"}


@pytest.mark.parametrize("name", ["a", "old/b"])
def test_an_edited_file_is_kept_under_another_name(tmp_path, name):
    for copy in ("edited", "edited-2"):
        write(tmp_path, FIRST)
        (tmp_path / f"{name}.txt").write_text(copy)
        with pytest.warns(GridhaulWarning, match=rf"had been edited.* kept as .*{copy}\.txt"):
            write(tmp_path, SECOND)
    copies = {f"{name}.{copy}.txt": copy for copy in ("edited", "edited-2")}
    assert contents(tmp_path) == SECOND | copies


def test_a_record_without_checksums_still_claims_its_files(tmp_path):
    write(tmp_path, FIRST)
    (tmp_path / ".gridhaul.json").write_text(json.dumps({"plan": list(FIRST)}))
    write(tmp_path, SECOND)
    assert contents(tmp_path) == SECOND


def test_checking_a_folder_makes_nothing(tmp_path):
    check_folder(tmp_path / "not" / "yet", "plan", FIRST)
    assert not list(tmp_path.iterdir())


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "out").write_text("mine")
    for folder in (tmp_path / "out", tmp_path / "out" / "inner"):
        with pytest.raises(InputError, match="out is not a folder"):
            check_folder(folder, "plan", FIRST)


def test_kinds_of_result_share_a_folder_unless_one_outdates_the_other(tmp_path):
    write(tmp_path, FIRST)
    write(tmp_path, {"plan.kml": "1"}, kind="kml")
    assert contents(tmp_path) == FIRST | {"plan.kml": "1"}
    write(tmp_path, SECOND, outdates=["kml"])
    assert contents(tmp_path) == SECOND


def test_results_nest(tmp_path):
    with write_folder(tmp_path, "compare") as stage:
        write(stage / "mobile", FIRST)
        write(stage / "pev", FIRST)
    write(tmp_path / "mobile", SECOND)
    with write_folder(tmp_path, "compare") as stage:
        write(stage / "mobile", {"a.txt": "3"})
    assert contents(tmp_path) == {"mobile/a.txt": "3"}


@pytest.mark.parametrize("error", [KeyboardInterrupt, RuntimeError])
@pytest.mark.parametrize("earlier", [FIRST, {}])
def test_a_failure_while_writing_changes_nothing(tmp_path, error, earlier):
    if earlier:
        write(tmp_path / "out", earlier)
    before = contents(tmp_path)
    with pytest.raises(error), write_folder(tmp_path / "out", "plan") as stage:
        (stage / "a.txt").write_text("half")
        raise error
    assert contents(tmp_path) == before


def disturb_move(monkeypatch, number, action):
    """Do something just before the move with this number, counted from 0."""
    rename, moves = Path.rename, iter(range(1000))

    def disturbed(source, target):
        if next(moves) == number:
            action()
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", disturbed)


MOVES = range(6)  # two files and the record go out, and as many come in


@pytest.mark.parametrize("move", MOVES)
def test_a_file_that_cannot_be_moved_brings_the_earlier_result_back(tmp_path, monkeypatch, move):
    def refuse():
        raise PermissionError(13, "The file is open in a spreadsheet")

    write(tmp_path, FIRST)
    disturb_move(monkeypatch, move, refuse)
    with pytest.raises(InputError, match=r"open in a spreadsheet\. Nothing there was changed"):
        write(tmp_path, SECOND)
    assert contents(tmp_path) == FIRST
    write(tmp_path, SECOND)
    assert contents(tmp_path) == SECOND


@pytest.mark.parametrize("move", MOVES)
def test_ctrl_c_during_the_swap_waits_for_its_end(tmp_path, monkeypatch, move):
    write(tmp_path, FIRST)
    disturb_move(monkeypatch, move, lambda: signal.raise_signal(signal.SIGINT))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            write(tmp_path, SECOND)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert contents(tmp_path) == SECOND


@pytest.mark.skipif(os.name == "nt", reason="links need a privilege on Windows")
def test_a_record_cannot_claim_files_outside_its_folder(tmp_path):
    folder, outside = tmp_path / "out", tmp_path / "elsewhere" / "mine.txt"
    write(folder, FIRST)
    outside.parent.mkdir()
    outside.write_text("mine")
    (folder / "link").symlink_to(outside.parent)
    claims = [*FIRST, "../elsewhere/mine.txt", str(outside), "link/mine.txt"]
    (folder / ".gridhaul.json").write_text(json.dumps({"plan": claims}))
    write(folder, SECOND)
    assert outside.read_text() == "mine"


def test_a_geopackage_that_is_open_elsewhere_is_not_replaced(tmp_path):
    write(tmp_path, {"plan.gpkg": "1"})
    (tmp_path / "plan.gpkg-wal").write_text("edits")
    with pytest.raises(InputError, match="open in another program"):
        write(tmp_path, {"plan.gpkg": "2"})
