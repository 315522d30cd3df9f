"""Retrains the CartPole controllers and predictors that `edgesched study cartpole` runs.

The shipped models:  python tools/train_cartpole.py --seed 0
Others:              python tools/train_cartpole.py --seed 1 -o models && edgesched study cartpole --models models
"""

import argparse
import sys
from pathlib import Path

from edgesched.cli.output import note
from edgesched.errors import EdgeschedError, require_extra
from edgesched.studies.cartpole.settings import SHIPPED


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("-o", "--output", type=Path, default=SHIPPED, help="the default replaces the shipped models")
    parser.add_argument("--keep-controllers", action="store_true", help="resume a run whose controllers are finished")
    options = parser.parse_args()
    if options.seed < 0:
        parser.error("the seed must be 0 or more")
    require_extra("train", "torch", "onnx", "onnxruntime")
    from edgesched.studies.cartpole.retrain import train_controllers, train_predictors

    made_by = f"python tools/train_cartpole.py --seed {options.seed}"
    if not options.keep_controllers:
        train_controllers(options.output, options.seed, made_by, note)
    train_predictors(options.output, options.seed, made_by, note)


if __name__ == "__main__":
    try:
        main()
    except EdgeschedError as error:
        sys.exit(f"error: {error}")
