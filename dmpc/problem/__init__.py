"""What users describe: models, couplings, routes and the scenario file."""
