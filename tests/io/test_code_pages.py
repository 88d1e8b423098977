import pytest

import arraysynth as syn

PROBLEM = 'title = "{}"\n[array]\nkind = "linear"\ncount = 4\n'


@pytest.mark.parametrize(
    ("title", "encoding"),
    [
        ("天线阵列", "gbk"),
        ("低副瓣Taylor线阵，30°", "gbk"),
        ("16元阵", "gbk"),
        ("测试", "gbk"),
        ("Антенная решётка", "cp1251"),
        ("Луч 30°, вариант №2", "cp1251"),
        ("ФАР X-band", "cp1251"),
    ],
)
def test_a_common_code_page_is_detected_and_reported(saved, title, encoding):
    data = PROBLEM.format(title).encode(encoding)
    with pytest.warns(syn.DesignWarning, match=rf"table\.csv: .*Set encoding = '{encoding}'"):
        assert syn.load_problem(saved(data)).title == title
    assert syn.load_problem(saved(data), encoding=encoding).title == title
    assert syn.load_problem(saved(f"# coding: {encoding}\n".encode() + data)).title == title


@pytest.mark.parametrize(
    ("title", "encoding"),
    [
        ("アンテナ配列", "shift_jis"),
        ("天線陣列", "big5"),
        ("Антенна", "koi8-r"),
        ("ЛИНЗЫ", "cp866"),
    ],
)
def test_another_code_page_is_never_taken_in_silence(saved, title, encoding):
    path = saved(PROBLEM.format(title).encode(encoding))
    with pytest.raises((syn.DesignWarning, syn.InputError), match=r"[Ss]et encoding"):
        syn.load_problem(path)
    assert syn.load_problem(path, encoding=encoding).title == title


@pytest.mark.parametrize(
    "title", ["Größe ±½°", "Réseau à «30°» — été", "Configuração", "„Übergröße“", "Päätös", "5 µm²"]
)
def test_western_text_is_silent(saved, title):
    assert syn.load_problem(saved(PROBLEM.format(title).encode("cp1252"))).title == title


def test_a_guess_that_touches_nothing_kept_is_silent(saved):
    assert syn.load_problem(saved(("# 天线\n" + PROBLEM.format("a")).encode("gbk"))).title == "a"
    path = saved("天线阵列\nx（mm）,y（mm）\n0,0\n1000,0\n".encode("gbk"))
    assert syn.positions(path, frequency=1, wave_speed=1).span[0] == 1


def test_xml_declares_its_encoding(saved):
    text = '<?xml version="1.0" encoding="Shift_JIS"?><a><pos name="マイク" x="0" y="0"/></a>'
    path = saved(text.encode("shift_jis"))
    assert syn.positions(path, frequency=1, wave_speed=1).names == ("マイク",)
