import pytest

from expandercs.decoders import registry


def pytest_collection_modifyitems(items):
    """The slowest files first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: {"pipeline": 0, "tests": 1}.get(item.path.parent.name, 2))


@pytest.fixture
def own_registry(monkeypatch):
    """Decoders that a test registers are forgotten. The built-in ones load first, as each registers only once."""
    monkeypatch.setattr(registry, "_registered", {name: registry.find(name) for name in registry.names()})
