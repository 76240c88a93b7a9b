import io
import json
import sys

import pytest

from lifeledger.orchestration.console import show


@pytest.mark.parametrize("encoding", ["cp1252", "ascii", "utf-16"])
def test_csv_and_json_are_utf8_and_a_table_prints_on_any_console(monkeypatch, encoding):
    def printed(form):
        console = io.TextIOWrapper(io.BytesIO(), encoding, newline="")
        monkeypatch.setattr(sys, "stdout", console)
        show(["città"], [["Łódź"]], form)
        console.flush()
        assert console.encoding == encoding
        return console.buffer.getvalue()

    assert printed("csv") == "città\nŁódź\n".encode()
    assert json.loads(printed("json").decode()) == [{"città": "Łódź"}]
    assert printed("table").decode(encoding).split()[-1].startswith(("\\u0141", "Ł"))
