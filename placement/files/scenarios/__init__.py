"""From a scenario's nodes and the files that they name to a `Scenario`."""
