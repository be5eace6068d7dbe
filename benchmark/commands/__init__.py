"""One module for each subcommand: `configure(parser)` and `execute(args)`. Heavy imports come late."""
