import numpy as np
import pytest

from pftvp.errors import PftvpWarning, ProblemError
from pftvp.io.documents import MAX_BYTES, dump_yaml, read_yaml

CLEAN = "# Größe\nstates:\n  NO: {rate: -k*NO, noise: 1e-3}\nname: 'a: b'\n"
MEANING = {"states": {"NO": {"rate": "-k*NO", "noise": 0.001}}, "name": "a: b"}


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "p.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_yaml(path, ProblemError)

    return read


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "cp1252": CLEAN.encode("cp1252"),
    "comment in gbk": ("# 温度模型\n" + CLEAN[8:]).encode("gbk"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no final line end": CLEAN.rstrip(),
    "document marker": "---\n" + CLEAN,
    "code fence": f"```yaml\n{CLEAN}```\n",
    "no-break spaces": CLEAN.replace(" ", "\u00a0"),
    "zero-width space": CLEAN.replace("rate", "\u200brate"),
    "typographic minus": CLEAN.replace("-", "−"),
    "curly quotes": CLEAN.replace("'a: b'", "“a: b”"),
    "trailing tabs": CLEAN.replace("\n", "\t\n"),
}


@pytest.mark.parametrize("kind", SAME)
def test_ordinary_variations_mean_the_same(read, kind):
    assert read(SAME[kind]) == MEANING


ALIAS_BOMB = "a0: &a0 [1, 1]\n" + "".join(
    f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 12)
)
REFUSED = {
    "repeated key": ("a: 1\nb: 2\na: 3\n", "line 3: the key 'a' is also on line 1"),
    "tab": ("a:\n\tb: 1\n", "line 2: .*tab"),
    "open bracket": ("a: [1, 2\nb: 3\n", "line 2: not valid YAML.* from line 1"),
    "two documents": ("a: 1\n---\nb: 1\n", "line 2: not valid YAML"),
    "empty": ("# nothing\n", "empty"),
    "a table": ("time,y\n0,1\n", "key: value"),
    "python object": ("a: !!python/name:os.getcwd\n", "line 1"),
    "no such date": ("a: 2020-13-45\n", "cannot be read"),
    "list as key": ("[a]: 1\n", "plain name"),
    "alias bomb": (ALIAS_BOMB, "aliases"),
    "alias of itself": ("a: &a [*a]\n", "alias holds itself"),
    "nested": ("a: " + "[" * 60 + "]" * 60, "nested"),
    "nested past the parser": ("a:\n" + "- " * 3000 + "1", "nested"),
    "large": ("#" * (MAX_BYTES + 1), "limit"),
    "binary": (bytes(range(256)), "binary"),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_refusals_name_file_and_cause(read, kind):
    content, cause = REFUSED[kind]
    with pytest.raises(ProblemError, match=rf"p\.yaml.*{cause}"):
        read(content)


def test_aliases_and_merges_work(read):
    assert read("a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}\n")["b"] == {"x": 1, "y": 3}


def test_dump_keeps_order_and_reads_back(read):
    loaded = read(dump_yaml({"z": (1, np.float64(1e-9)), "a": {"NO": "1e-3"}, "n": np.arange(2)}))
    assert list(loaded.items()) == [("z", [1, 1e-9]), ("a", {"NO": "1e-3"}), ("n", [0, 1])]


def test_a_guessed_code_page_is_said_unless_only_comments_depend_on_it(read, recwarn):
    assert read("# Температура\na: 1".encode("cp1251")) == {"a": 1}
    assert not recwarn
    with pytest.warns(PftvpWarning, match="taken for cp1252, which gives 'Höhe'"):
        read("a: Höhe".encode("cp1252"))
