"""Which findings a reader sees first, and users' text on a terminal."""

import random
import sys
import unicodedata

import pytest

from andes_inertia.findings import Finding, gravest_first, printable

pytestmark = pytest.mark.quick


def test_the_gravest_come_first_and_are_never_cut():
    ranked = [
        Finding("error", "unstable", grave=True),
        Finding("error", "limit"),
        Finding("warning", "no machine", grave=True),
        Finding("warning", "limiter"),
        Finding("info", "comment"),
    ]
    for seed in range(10):
        shuffled = random.Random(seed).sample(ranked, len(ranked))
        assert gravest_first(shuffled) == ranked
        assert gravest_first(shuffled, most=4) == ranked[:4]
        assert gravest_first(shuffled, most=1) == ranked[:3]


def test_control_characters_are_spelled_out_and_names_are_kept():
    assert printable("a\x1b[31m\x9b\u202eb\r\n") == r"a\x1b[31m\x9b\u202eb\r\n"
    assert printable("one\x07\ntwo", keep_lines=True) == "one\\x07\ntwo"
    for name in ("Größe → 東京", "Зима", "می\u200cخواهم", r"C:\cases [/bold]"):
        assert printable(name) == name


def test_no_character_is_left_that_moves_the_cursor_or_reorders_a_line():
    left = set(printable("".join(map(chr, range(min(sys.maxunicode, 0x10000))))))
    assert not {"Cc", "Cs", "Zl", "Zp"} & set(map(unicodedata.category, left))
    overrides = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}
    assert not overrides & set(map(unicodedata.bidirectional, left))
