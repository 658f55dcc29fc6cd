import pytest


@pytest.fixture
def save(tmp_path, monkeypatch):
    """Write a file into an empty working directory, and give its name."""
    monkeypatch.chdir(tmp_path)

    def save(content, name="p.toml"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    return save
