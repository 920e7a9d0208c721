import pytest

from napari_nltfnn._process_wide import process_wide


def test_overlapping_uses_share_one_change_and_an_error_still_undoes_it():
    events = []

    @process_wide
    def change():
        events.append("set")
        yield
        events.append("restored")

    first = change()
    first.__enter__()
    with pytest.raises(KeyError), change():
        first.__exit__(None, None, None)
        assert events == ["set"]
        raise KeyError
    with change():
        pass
    assert events == ["set", "restored"] * 2
