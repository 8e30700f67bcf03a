import pytest

from programs.text import decoded


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("text", ["Name,Amount\nJosé Muñoz,1.50\n", "Name,Note\nO’Brien,“Paid” – 45°\n"])
def test_a_short_table_comes_back_as_it_was_saved(text, encoding):
    assert decoded(text.encode(encoding))[0] == text
