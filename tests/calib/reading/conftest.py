import re
import shlex

import pytest

from calib import InputError, read_claims


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes as a file."""

    def save(content, name="claims.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.fixture
def read(saved):
    return lambda text, **options: read_claims(saved(text), **options)


@pytest.fixture
def refusal(read):
    """The message with which a file is refused."""

    def refuse(text, **options):
        with pytest.raises(InputError) as raised:
            read(text, **options)
        return str(raised.value)

    return refuse


@pytest.fixture
def answers():
    """The keywords of each set of flags that a question lists, with the total that it promises."""

    def parse(error):
        found = []
        for flags, total in re.findall(r"^  (--.*)  \(.*?total ([\d,.]*\d)", str(error), re.M):
            words = shlex.split(flags)
            options = {}
            for flag, value in zip(words[::2], words[1::2], strict=True):
                name = flag[2:].replace("-", "_")
                options[name] = [*options.get(name, []), value] if "where" in name else value
            found.append((options, float(total.replace(",", ""))))
        return found

    return parse
