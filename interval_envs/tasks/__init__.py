"""Tasks with coupled actions. Each is a plain Gymnasium class inside `RestrictActions`."""
