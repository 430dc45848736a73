import pytest

from expandercs.decoders import registry


@pytest.fixture
def own_registry(monkeypatch):
    """Decoders that a test registers are forgotten. The built-in ones load first, as each registers only once."""
    monkeypatch.setattr(registry, "_registered", {name: registry.find(name) for name in registry.names()})
