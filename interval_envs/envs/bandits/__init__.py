"""Multi-step bandits, in which each action forbids its neighbourhood for a while."""
