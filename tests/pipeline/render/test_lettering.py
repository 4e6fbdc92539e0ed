from types import SimpleNamespace

import matplotlib as mpl

from ompsr._pipeline.render import lettering
from ompsr._pipeline.render.figures import figure


def test_names_wrap_and_a_missing_glyph_is_said(monkeypatch, caplog):
    monkeypatch.setattr("matplotlib.font_manager.findSystemFonts", list)
    lettering._family_with.cache_clear()
    with mpl.rc_context():
        assert lettering.lettered("a long name of é 漢", 12) == "a long name\nof é\n(U+6F22)"
    assert "No installed font has '漢'" in caplog.text


def test_a_font_that_is_added_late_reaches_all_text(tmp_path):
    with figure(SimpleNamespace(file=tmp_path.joinpath), "late", 1) as canvas:
        title = canvas.subplots().title
        mpl.rcParams["font.family"] = ["sans-serif", "STIXGeneral"]
    assert title.get_fontfamily() == ["sans-serif", "STIXGeneral"]
