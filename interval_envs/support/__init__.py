"""What everything else stands on: argument checks, files, limits, extras, compilation and random streams."""
