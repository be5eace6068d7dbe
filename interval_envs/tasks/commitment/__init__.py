"""Generators and a battery that together meet a demand."""

from ...envs.variant import Labels, Variant

VARIANTS = [Variant("commitment", "IntervalCommitment-v0", "Commitment", "normalised_score", compiled=False)]
LABELS = Labels(
    components=("base", "middle", "small", "peaking", "battery"),
    rows=("total",),
    unit="MW",
    steps=24,
    total_range=(-50, 300),
    most_cost=30_000,
)
