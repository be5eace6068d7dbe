"""A fixed number of shared bikes, placed at stations."""

from ...envs.variant import Labels, Variant

VARIANTS = [Variant("bikes", "IntervalBikes-v0", "Bikes", "normalised_score", compiled=False)]
LABELS = Labels(
    components=("home 1", "home 2", "office 1", "office 2", "park"),
    rows=("total",),
    unit="bikes",
    steps=16,
    total_range=(0, 100),
    most_cost=120,
)
