"""From results to metrics, statistics, tables and plots."""
