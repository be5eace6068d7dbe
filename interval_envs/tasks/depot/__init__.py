"""Chargers for electric cars, under nested fuses."""

from ...envs.variant import Labels, Variant

VARIANTS = [Variant("depot", "IntervalDepot-v0", "Depot", "normalised_score", compiled=False)]
LABELS = Labels(
    components=tuple(str(charger) for charger in range(1, 13)),
    rows=("1 to 4", "5 to 8", "9 to 12", "site"),
    unit="A",
    steps=24,
    total_range=(0, 160),
    most_cost=60,
    components_per_colour=4,
)
