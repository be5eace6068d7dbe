"""The environments: compiled batched cores, and thin Gymnasium and PettingZoo classes over them."""
