"""One module for each subcommand: `configure(parser)` and `execute(args)`. Heavy imports wait for the latter."""
