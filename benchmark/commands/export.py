"""Write a run's policy as an ONNX file, with its scaling and its restriction inside."""

import argparse
from pathlib import Path

from ..policy_sources import policy_of_run


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", type=Path, metavar="RUN", help="the run folder")
    parser.add_argument("--out", type=Path, help="the file to write (default: RUN/policy.onnx)")


def execute(args: argparse.Namespace) -> None:
    policy, out = policy_of_run(args.run), args.out or args.run / "policy.onnx"
    if not hasattr(policy, "export"):
        raise ValueError(f"{args.run}: the policy that its script's load_policy gives has no method export")
    policy.export(out)
    print(out)
