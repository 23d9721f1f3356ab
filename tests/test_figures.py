import matplotlib
import pytest

from labctl import figures
from labctl.errors import InputError


def test_a_users_text_stays_text_and_the_style_stays_inside():
    before = dict(matplotlib.rcParams)
    with figures.figure() as drawn:
        axes = drawn.subplots()
        axes.plot([1, 2], label=figures.plain(r"_run $\bad{ $5"), **figures.series(9))
        axes.legend()
        picture = figures.render(drawn, "svg").decode()
    assert r"_run $\bad{ $5" in picture
    assert 'width="255.1' in picture  # 90 mm in points
    assert dict(matplotlib.rcParams) == before


def test_saving_never_overwrites(tmp_path):
    with figures.figure() as drawn:
        figures.save(drawn, tmp_path / "a.PDF")
        first = (tmp_path / "a.PDF").read_bytes()
        for name in ("a.PDF", "a.docx", "absent/a.png"):
            with pytest.raises(InputError):
                figures.save(drawn, tmp_path / name)
    assert first.startswith(b"%PDF")
    assert (tmp_path / "a.PDF").read_bytes() == first
