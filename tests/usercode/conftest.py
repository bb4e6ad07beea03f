import sys

import pytest


@pytest.fixture(autouse=True)
def _quick_and_clean(monkeypatch):
    monkeypatch.setattr("distbandit.report.page.write_report", lambda results, folder: None)
    yield
    sys.modules.pop("my_helper", None)
