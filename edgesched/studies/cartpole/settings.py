"""The cases that the study covers, the seeds that it keeps apart, and where the trained models lie."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

from edgesched.errors import EdgeschedError
from edgesched.files import MAX_MODEL_BYTES, read_bytes
from edgesched.lifetimes.predictor import Predictor
from edgesched.studies.cartpole.controller import Controller
from edgesched.studies.cartpole.episodes import FEATURES
from edgesched.studies.cartpole.plant import MAX_NOISE_IN_CODE, MAX_NOISE_IN_TEXT

SHIPPED = Path(__file__).with_name("models")
TOLERANCES = (0.0, 0.01, 0.02, 0.03, 0.04)  # ε
PREDICTOR_INPUTS = {"paper": FEATURES[:-1], "noise": FEATURES[-1:], "both": FEATURES}
# (age, σ_max) and the share of episodes that the paper's controller survives there.
PAPER_SURVIVAL = {(5, 0.0): 1.0, (1, MAX_NOISE_IN_CODE): 0.85, (3, MAX_NOISE_IN_CODE): 0.22}


class Purpose(IntEnum):
    """Part of every seed, so that no reported episode was ever trained or tuned on."""

    TRAINING = 1
    TUNING = 2
    REPORTING = 3


def controller_path(folder: Path, name: str) -> Path:
    return folder / f"controller-{name}.onnx"


@dataclass(frozen=True)
class Setting:
    name: str
    title: str
    controller_name: str
    max_noise: float

    def controller(self, folder: Path) -> Controller:
        return Controller(read_bytes(controller_path(folder, self.controller_name), MAX_MODEL_BYTES))

    def predictor_path(self, folder: Path, inputs: str, tolerance: float) -> Path:
        return folder / self.name / f"{inputs}-{tolerance:.2f}.onnx"

    def predictor(self, folder: Path, inputs: str, tolerance: float) -> Predictor:
        return Predictor(self.predictor_path(folder, inputs, tolerance), PREDICTOR_INPUTS[inputs])


# "early" is the first checkpoint that is as robust as the paper's controller; "trained" is the last of the same run.
SETTINGS = {
    setting.name: setting
    for setting in (
        Setting("matched", "Controller as robust as the paper's, σ up to 0.5", "early", MAX_NOISE_IN_CODE),
        Setting("trained", "Fully trained controller, σ up to 0.5", "trained", MAX_NOISE_IN_CODE),
        Setting("noisy", "Fully trained controller, σ up to 1", "trained", MAX_NOISE_IN_TEXT),
    )
}


def named(names: Sequence[str] | None) -> list[Setting]:
    """All of them if none is named."""
    if unknown := [name for name in names or () if name not in SETTINGS]:
        raise EdgeschedError(f"there is no setting {unknown[0]!r}; give {', '.join(SETTINGS)}")
    return [setting for name, setting in SETTINGS.items() if not names or name in names]
