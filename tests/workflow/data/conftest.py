import itertools

import pandas as pd
import pytest


@pytest.fixture
def saved(tmp_path):
    """Write text, bytes, a frame or its columns to a new file."""
    folders = itertools.count()

    def save(content, name="table.csv"):
        (folder := tmp_path / str(next(folders))).mkdir()
        if isinstance(content, dict | pd.DataFrame):
            content = pd.DataFrame(content).to_csv(index=False)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return folder / name

    return save
