import matplotlib as mpl

from ompsr._pipeline.render import lettering


def test_names_wrap_and_a_missing_glyph_is_said(monkeypatch, caplog):
    monkeypatch.setattr("matplotlib.font_manager.findSystemFonts", list)
    lettering._family_with.cache_clear()
    with mpl.rc_context():
        assert lettering.lettered("a long name of é 漢", 12) == "a long name\nof é\n(U+6F22)"
    assert "No installed font has '漢'" in caplog.text
