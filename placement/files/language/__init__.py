"""The scenario language: YAML as nodes, the types of values, and every key."""
