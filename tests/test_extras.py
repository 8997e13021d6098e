"""What a user is told to run when a library of an extra is missing."""

import json
from types import SimpleNamespace

import pytest

from kstable import _extras

GIT = {"url": "file:///k", "vcs_info": {"vcs": "git", "commit_id": "abc"}}


@pytest.mark.parametrize(
    ("origin", "source"),
    [
        (GIT, "kstable[app] @ git+file:///k@abc"),
        ({"url": "file:///k.whl", "archive_info": {}}, "kstable[app] @ file:///k.whl"),
        ({"url": "file:///k", "dir_info": {}}, ".[app]"),
        (None, ".[app]"),
    ],
)
def test_the_command_follows_how_kstable_was_installed(origin, source, monkeypatch):
    installed = SimpleNamespace(read_text=lambda name: origin and json.dumps(origin))
    monkeypatch.setattr(_extras.metadata, "distribution", lambda name: installed)
    with pytest.raises(ImportError, match="reading needs no_such_library") as error:
        _extras.require("no_such_library.part", "app", "reading")
    assert str(error.value).endswith(f'run: pip install "{source}"')
