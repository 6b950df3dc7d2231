import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pftvp.errors import DataError
from pftvp.io.decoding import decode, read_bytes

TEXT = "time,Größe\n0,1.5\n"


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be",
     "cp1252"],
)  # fmt: skip
def test_common_encodings_need_no_hint(encoding):
    assert decode(TEXT.encode(encoding)).text == TEXT


@pytest.mark.parametrize(
    ("word", "page"),
    [("Случаи", "cp1251"), ("温度", "gbk"), ("感染者数", "cp932"), ("온도", "cp949"),
     ("Průtok", "cp1250"), ("Größe", "mac_roman"), ("Größe", "cp850")],
)  # fmt: skip
def test_an_expected_word_settles_the_code_page(word, page):
    text = f"time,{word}\n0,1\n"
    assert decode(text.encode(page), expected=[word.upper().replace("SS", "ß")]).text == text


def test_longer_text_shows_its_code_page():
    text = "# Число новых случаев заболевания за сутки по данным областной больницы\n"
    assert decode(text.encode("cp1251")).text == text


def test_a_windows_letter_in_utf8():
    assert decode("Größe ".encode() + b"caf\xe9").text == "Größe café"


@pytest.mark.parametrize("end", ["\r\n", "\r", "\r\r\n"])
def test_line_ends(end):
    assert decode(TEXT.replace("\n", end).encode()).text == TEXT


@pytest.mark.parametrize("tail", [b"\x1a", b"\0" * 500])
def test_padding_at_the_end_is_dropped(tail):
    assert decode((TEXT * 50).encode() + tail).text == TEXT * 50


@pytest.mark.parametrize(
    ("raw", "encoding", "cause"),
    [
        (bytes(range(256)), None, "binary"),
        (b"a\n\xff", "utf-8", "line 2 is not valid"),
        (b"a", "utf-9", "not a known text encoding"),
    ],
)
def test_what_is_not_text_says_why(raw, encoding, cause):
    with pytest.raises(ValueError, match=cause):
        decode(raw, encoding)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.text(st.characters(categories=["L", "N", "P"])), st.sampled_from(["utf-8", "utf-16"]))
def test_unicode_round_trips(text, encoding):
    assert decode(text.encode(encoding)).text == text


def test_files_that_cannot_be_read(tmp_path):
    (tmp_path / "big").write_bytes(b"12345")
    for name, cause in {"gone": "no such file", ".": "cannot be opened", "big": "limit"}.items():
        with pytest.raises(DataError, match=cause):
            read_bytes(tmp_path / name, 4, DataError)
