import warnings

import pytest

import jaxsun as js


@pytest.fixture
def saved(tmp_path):
    """Writes text or bytes to a file whose name says nothing of its layout."""

    def save(content):
        path = tmp_path / "model"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(saved):
    """The star in a text or a path. `read.notes` holds the warnings of the last one."""

    def read(source, **options):
        path = saved(source) if isinstance(source, str | bytes) else source
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            star = js.read_star(path, **options)
        read.notes = "\n".join(str(warning.message) for warning in caught)
        return star

    return read
