import pytest
from hypothesis import HealthCheck, settings

from ledtrace.install import install
from ledtrace.synth import synthesize
from ledtrace.writers.waveform import write_capture

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def decoders(tmp_path_factory):
    """A folder into which our decoders are installed."""
    folder = tmp_path_factory.mktemp("decoders")
    install(folder)
    return folder


@pytest.fixture
def synth(tmp_path):
    """Makes a capture file from the text of a scenario."""

    def make(scenario, name="capture.vcd"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        write_capture(synthesize(scenario), path)
        return path

    return make
