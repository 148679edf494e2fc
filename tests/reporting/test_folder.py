import os
from pathlib import Path

from gfe_formula.reporting.folder import write_folder


def test_a_report_is_not_staged_in_a_private_folder(tmp_path, monkeypatch):
    """On Windows a mode of 0o700 becomes an access list, which the files would take along."""
    modes, make = {}, os.mkdir

    def mkdir(path, mode=0o777):
        modes[Path(path)] = mode
        make(path, mode)

    monkeypatch.setattr(os, "mkdir", mkdir)
    write_folder(tmp_path, {"report.html": b"new"})
    assert list(modes.values()) == [0o777]
    assert not any(folder.exists() for folder in modes)
